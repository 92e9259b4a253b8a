import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { SchemaDifference } from '@mikro-orm/knex';
import { StartupError, startupError } from '../../platform/problems.js';
import { mapEntities, step, type Connection, type DataModel } from '../drivers/connect.js';
import type { Dialect } from '../drivers/dialect.js';
import { dialectFor } from '../drivers/url.js';
import { compare, statementsFor, warningsOf, sqliteChange, type SchemaChange } from './change.js';
import { unreadMigrations, writtenFolders, type MigratedProject, type MigrationFolder } from './folders.js';
import { readSnapshot, snapshotFile, snapshotText, takeSnapshot, type Snapshot } from './snapshot.js';
import { isSkipped, type Orm } from './tables.js';

const WIDTH = 110;

/** The TypeScript of one migration. With no `down`, MikroORM refuses to revert it. */
function migrationSource(name: string, up: SchemaChange, down: SchemaChange | undefined): string {
  return [
    "import { Migration } from '@mikro-orm/migrations';",
    '',
    `export class ${name} extends Migration {`,
    ...method('up', up),
    ...(down ? ['', ...method('down', down)] : []),
    '}',
    '',
  ].join('\n');
}

function method(name: string, { statements, warnings }: SchemaChange): string[] {
  const notes = statements.length > 0 ? warnings : ['No statements. Add any with this.addSql().'];
  return [
    `  override ${name}(): void {`,
    ...notes.map((note) => `    // ${note.replace(/\s+/g, ' ')}`),
    ...statements.map((statement) => {
      const sql = literal(`${statement};`);
      const line = `    this.addSql(${sql});`;
      return line.length <= WIDTH ? line : `    this.addSql(\n      ${sql},\n    );`;
    }),
    '  }',
  ];
}

/** In whichever quotes need fewer escapes. */
function literal(text: string): string {
  const double = JSON.stringify(text);
  if (text.split("'").length > text.split('"').length) return double;
  const inner = double.slice(1, -1).replace(/\\.|'/g, (part) => ({ '\\"': '"', "'": "\\'" })[part] ?? part);
  return `'${inner}'`;
}

/** Files to write, by their path in the project. With none, nothing has changed. */
export interface Draft {
  readonly migrations: ReadonlyMap<string, string>;
  readonly snapshots: ReadonlyMap<string, string>;
  readonly warnings: readonly string[];
}

/** These only choose a dialect. Nothing connects to them. */
const URLS = { postgresql: 'postgres://offline.invalid/offline', sqlite: 'sqlite::memory:' };

/** Hands `use` the entities as one database would hold them, with no such database running. */
export async function offline<T>(
  dialect: Dialect['name'],
  model: DataModel,
  use: (connection: Connection, now: Snapshot) => Promise<T> | T,
): Promise<T> {
  const connection = await mapEntities(await dialectFor(URLS[dialect], model.root), model);
  try {
    return await step(`The entities do not fit ${dialect}`, async () =>
      use(connection, takeSnapshot(connection.orm)),
    );
  } finally {
    await connection.close();
  }
}

function foldersOf(project: MigratedProject): MigrationFolder[] {
  const unread = unreadMigrations(project);
  if (unread) throw startupError(unread);
  return writtenFolders(project);
}

/** A table that has since been left to someone else is not to be dropped. */
function tablesBefore(orm: Orm, folder: MigrationFolder): Snapshot {
  const snapshot = readSnapshot(folder);
  return { ...snapshot, tables: snapshot.tables.filter((table) => !isSkipped(orm, table)) };
}

/** The migration from each folder's snapshot to the entities. Every folder gets it, so that they stay in step. */
export async function draftMigration(model: DataModel, words: string | undefined): Promise<Draft> {
  const folders = foldersOf(model);
  const changes: { folder: MigrationFolder; now: Snapshot; up: SchemaChange; down: SchemaChange }[] = [];
  // PostgreSQL's comes first, and guides SQLite's.
  let guide: { forward: SchemaDifference; back: SchemaDifference } | undefined;
  for (const folder of folders) {
    await offline(folder.dialect, model, async (connection, now) => {
      const { orm } = connection;
      const before = tablesBefore(orm, folder);
      const forward = compare(orm, before, now);
      if (folder.dialect === 'sqlite') {
        const up = await sqliteChange(connection, forward, guide?.forward);
        const down = await sqliteChange(connection, compare(orm, now, before), guide?.back);
        return changes.push({ folder, now, up, down });
      }
      const back = compare(orm, now, before, forward);
      guide = { forward, back };
      const up = { warnings: warningsOf(forward), statements: await statementsFor(orm, forward) };
      const down = { warnings: warningsOf(back), statements: await statementsFor(orm, back) };
      return changes.push({ folder, now, up, down });
    });
  }

  const [migrations, snapshots] = [new Map<string, string>(), new Map<string, string>()];
  if (changes.some(({ up }) => up.statements.length > 0)) {
    const name = nextName(folders, words);
    for (const { folder, up, down, now } of changes) {
      migrations.set(join(folder.path, `${name}.ts`), migrationSource(name, up, down));
      snapshots.set(snapshotFile(folder), snapshotText(now, name));
    }
  }
  return { migrations, snapshots, warnings: [...new Set(changes.flatMap(({ up }) => up.warnings))] };
}

/** An empty migration. It leaves the snapshots alone, so that a change to the entities is still noticed. */
export function draftBlank(project: MigratedProject, words: string | undefined): Draft {
  const folders = foldersOf(project);
  for (const folder of folders) readSnapshot(folder);
  const name = nextName(folders, words);
  const source = migrationSource(name, { statements: [], warnings: [] }, undefined);
  const migrations = new Map(folders.map(({ path }) => [join(path, `${name}.ts`), source]));
  // A folder's first migration needs a snapshot beside it, which then has no tables.
  const fresh = folders.filter(({ files }) => files.size === 0);
  const snapshots = new Map(
    fresh.map((folder) => [snapshotFile(folder), snapshotText(readSnapshot(folder), name)]),
  );
  return { migrations, snapshots, warnings: [] };
}

/** Snapshots of the entities as they are now, which declare the existing migrations up to date. */
export async function draftBaseline(model: DataModel): Promise<Draft> {
  const snapshots = new Map<string, string>();
  for (const folder of foldersOf(model)) {
    const last = [...folder.files.keys()].at(-1);
    if (!last) continue;
    const text = await offline(folder.dialect, model, (_, now) => snapshotText(now, last));
    snapshots.set(snapshotFile(folder), text);
  }
  if (snapshots.size === 0)
    throw new StartupError([
      { message: 'There is no migration to take as a baseline. Leave out --baseline.' },
    ]);
  return { migrations: new Map(), snapshots, warnings: [] };
}

/** Sorts after every migration that is there, even one made in the same second or under a clock that was ahead. */
function nextName(folders: readonly MigrationFolder[], words = ''): string {
  const names = folders.flatMap(({ files }) => [...files.keys()]);
  const stamps = names.map((name) => Number(/^Migration(\d{14})/.exec(name)?.[1] ?? 0) + 1);
  const stamp = Math.max(Number(new Date().toISOString().replace(/\D/g, '').slice(0, 14)), ...stamps);
  const plain = words.normalize('NFC').toLowerCase();
  const parts = plain.match(/[\p{L}\p{Nd}]+/gu) ?? [];
  const name = [`Migration${stamp}`, ...parts].join('_');
  const later = names.find((other) => other > name);
  if (later === undefined) return name;
  const message = `A new migration would run before ${later}, since they run in the order of their names. Write it by hand, then run \`gatewright migrate create --baseline\`.`;
  throw new StartupError([{ message }]);
}

/** The migrations are written together or not at all, and the snapshots only after them. */
export function writeDraft(root: string, { migrations, snapshots }: Draft): void {
  const written: string[] = [];
  try {
    for (const [file, text] of migrations) {
      mkdirSync(dirname(join(root, file)), { recursive: true });
      writeFileSync(join(root, file), text, { flag: 'wx' });
      written.push(file);
    }
  } catch (error) {
    for (const file of written) rmSync(join(root, file));
    throw error;
  }
  for (const [file, text] of snapshots) writeFileSync(join(root, file), text);
}
