import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { connect, step, underSchemaLock, type Connection, type DataModel } from '../data/connect.js';
import { copyRows } from '../data/migrate/copy.js';
import { draftBaseline, draftBlank, draftMigration, writeDraft } from '../data/migrate/create.js';
import { Migrations } from '../data/migrations.js';
import { migrateOwnTables, type OwnTables } from '../data/own-tables.js';
import { DEFAULT_SQLITE_FILE, dialectFor } from '../data/url.js';
import { createLog } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import { defineApi } from '../server/definition.js';
import { identityTables } from '../server/identity.js';
import { exit, say } from './output.js';
import { withProject } from './project/load.js';

export interface CreateOptions {
  readonly name?: string;
  readonly blank?: boolean;
  readonly baseline?: boolean;
  readonly check?: boolean;
}

export interface UpOptions {
  readonly adopt?: boolean;
}

export interface CopyOptions {
  readonly from?: string;
  readonly skip?: string[];
}

interface Model extends DataModel {
  readonly url: string | undefined;
  readonly ownTables: readonly OwnTables[];
}

const refuse = (message: string) => new StartupError([{ message }]);

async function withModel(dir: string, use: (model: Model) => Promise<void>): Promise<never> {
  await withProject(dir, async ({ config, root, env }) => {
    const api = await defineApi(config, root);
    const log = createLog('warn', process.stderr);
    await use({ root, entities: api.entities, ownTables: identityTables(api), url: env.DATABASE_URL, log });
  });
  return exit(0);
}

async function withDatabase<T>(
  model: Model,
  use: (connection: Connection, migrations: Migrations) => Promise<T>,
): Promise<T> {
  if (model.entities.length === 0) throw refuse('The project has no entities, and so no database.');
  const connection = await connect(await dialectFor(model.url, model.root), model);
  try {
    return await step(`Cannot use ${connection.pool.dialect.label}`, () =>
      use(connection, new Migrations(connection, model.root)),
    );
  } finally {
    await connection.close();
  }
}

/** Names the database first: `DATABASE_URL` may come from a `.env` that the user has forgotten. */
function onDatabase(
  dir: string,
  use: (connection: Connection, migrations: Migrations, model: Model) => Promise<void>,
): Promise<never> {
  return withModel(dir, (model) =>
    withDatabase(model, (connection, migrations) => {
      say(connection.pool.dialect.label);
      return use(connection, migrations, model);
    }),
  );
}

export function create(dir: string, { name, blank, baseline, check }: CreateOptions): Promise<never> {
  return withModel(dir, async (model) => {
    const { root } = model;
    const draft = blank
      ? draftBlank(root, name)
      : await (baseline ? draftBaseline(model) : draftMigration(model, name));
    const files = [...draft.migrations.keys(), ...draft.snapshots.keys()];
    if (files.length === 0) return say('Nothing changed: the migrations match the entities.');
    if (check)
      throw refuse('The entities have changed since the last migration. Run `gatewright migrate create`.');
    await step('Cannot write the migration', () => Promise.resolve(writeDraft(root, draft)));
    say(...files.map((file) => `  wrote  ${file}`));
    if (draft.warnings.length === 0) return;
    const lines = draft.warnings.map((warning) => `  ! ${warning}\n`).join('');
    process.stderr.write(`\nWARNING: read this migration before you apply it.\n${lines}`);
  });
}

export function up(dir: string, { adopt }: UpOptions): Promise<never> {
  return onDatabase(dir, (connection, migrations, { ownTables }) =>
    underSchemaLock(connection, async () => {
      const { orm, pool } = connection;
      await migrateOwnTables(orm, pool, ownTables);
      if (adopt) for (const name of await migrations.adopt()) say(`  adopted  ${name}`);
      else await migrations.up((name) => say(`  applied  ${name}`));
      await migrations.requireTables();
      say('The database is up to date.');
    }),
  );
}

export function down(dir: string): Promise<never> {
  return onDatabase(dir, async (connection, migrations) => {
    const name = await underSchemaLock(connection, () => migrations.down());
    say(name === undefined ? 'No migration has been applied.' : `  reverted  ${name}`);
  });
}

export function status(dir: string): Promise<never> {
  return onDatabase(dir, async (_, migrations) => {
    const { applied, pending } = await migrations.status();
    say(
      ...applied.map(
        (name) => `  applied  ${name}${migrations.files.has(name) ? '' : '  (its file is gone)'}`,
      ),
      ...pending.map((name) => `  pending  ${name}`),
      `${applied.length} applied, ${pending.length} pending.`,
    );
  });
}

export function copy(dir: string, { from, skip = [] }: CopyOptions): Promise<never> {
  return withModel(dir, async (model) => {
    const file = from === undefined ? join(model.root, DEFAULT_SQLITE_FILE) : resolve(from);
    if (!statSync(file, { throwIfNoEntry: false })?.isFile())
      throw refuse(`There is no SQLite file at ${file}. Name it with --from.`);
    if (!/^\s*postgres/i.test(model.url ?? ''))
      throw refuse('Set DATABASE_URL to the PostgreSQL database to copy into.');

    await withDatabase({ ...model, url: `sqlite:${file}` }, async (source, behind) => {
      // A file that only `dev` has used has no record, and is judged by its columns.
      const { applied, pending } = await behind.status();
      if (applied.length > 0 && pending.length > 0)
        throw refuse(`${file} has not had ${pending.join(', ')}. Run \`gatewright migrate up\` on it first.`);
      await withDatabase(model, (target, migrations) =>
        underSchemaLock(target, async () => {
          if ((await migrations.status()).pending.length > 0)
            throw refuse(
              `${target.pool.dialect.label} has pending migrations. Run \`gatewright migrate up\` first.`,
            );
          await migrations.requireTables();
          const counts = await step('Cannot copy', () => copyRows(source, target, skip));
          const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
          say(
            ...[...counts].map(
              ([table, count]) => `  ${String(count).padStart(String(total).length)}  ${table}`,
            ),
            `Copied ${total} ${total === 1 ? 'row' : 'rows'} to ${target.pool.dialect.label}.`,
          );
        }),
      );
    });
  });
}
