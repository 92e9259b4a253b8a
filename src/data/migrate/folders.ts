import { existsSync, readdirSync } from 'node:fs';
import { join, parse, relative, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import type { DataModel } from '../drivers/connect.js';
import type { Dialect } from '../drivers/dialect.js';
import { dialectOfDriver } from '../orm-options.js';

export type MigratedProject = Pick<DataModel, 'root' | 'settings'>;

/** One database's migrations. Paths start at the project's `root`. */
export interface MigrationFolder {
  readonly root: string;
  readonly dialect: Dialect['name'];
  readonly path: string;
  /** Each migration's path, by its name, in the order in which they apply. */
  readonly files: ReadonlyMap<string, string>;
}

const SOURCE = /^[^.].*(?<!\.d)\.[cm]?[jt]s$/;

/** The folder that `database.orm.migrations` names, and the one database that it is for. */
function ownFolder({ root, settings }: MigratedProject) {
  const { pathTs, path } = settings?.orm?.migrations ?? {};
  // A deployment may have only the compiled ones.
  const paths = [pathTs, path].flatMap((one) => (one ? resolve(root, one) : []));
  const found = paths.find(existsSync) ?? paths[0];
  const dialect = dialectOfDriver(settings?.orm);
  return found && dialect ? { dialect, path: relative(root, found) } : undefined;
}

export function migrationFolder(project: MigratedProject, dialect: Dialect['name']): MigrationFolder {
  const { root, settings } = project;
  const own = ownFolder(project);
  const path = own?.dialect === dialect ? own.path : join('migrations', dialect);
  const [cwd, glob] = [resolve(root, path), settings?.orm?.migrations?.glob];
  const all = !existsSync(cwd) ? [] : glob ? globSync(glob, { cwd }) : readdirSync(cwd);
  const sources = all.filter((file) => SOURCE.test(parse(file).base)).sort();
  return { root, dialect, path, files: new Map(sources.map((file) => [parse(file).name, join(path, file)])) };
}

/** The folders that get each new migration: the project's own, or else one for each database. */
export function writtenFolders(project: MigratedProject): MigrationFolder[] {
  const own = ownFolder(project);
  const dialects = own ? [own.dialect] : (['postgresql', 'sqlite'] as const);
  return dialects.map((dialect) => migrationFolder(project, dialect));
}

/** What to do, if the project has migrations only where MikroORM keeps them by default. */
export function unreadMigrations(project: MigratedProject): string | undefined {
  if (writtenFolders(project).some(({ files }) => files.size > 0)) return undefined;
  const folder = ['migrations', 'src/migrations'].find(
    (path) => globSync('Migration[0-9]*.{js,ts,cjs}', { cwd: join(project.root, path) }).length > 0,
  );
  return (
    folder &&
    `The migrations in ${folder} are not read. Name that folder in \`database.orm.migrations.path\`, and their database in \`database.orm.driver\`.`
  );
}
