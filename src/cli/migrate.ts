import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { connect, step, underSchemaLock, type DataModel, type Connection } from '../data/drivers/connect.js';
import { DEFAULT_SQLITE_FILE, dialectFor } from '../data/drivers/url.js';
import { copyRows } from '../data/migrate/copy.js';
import { draftBaseline, draftBlank, draftMigration, writeDraft } from '../data/migrate/create.js';
import { Migrations } from '../data/migrate/migrations.js';
import { migrateOwnTables, type OwnTables } from '../data/migrate/own-tables.js';
import { createLog } from '../platform/log.js';
import { startupError } from '../platform/problems.js';
import { defineApi } from '../server/definition.js';
import { ownTablesOf } from '../server/own-tables.js';
import { say, warn } from './output.js';
import { withProject } from './project/load.js';

/** All that `migrate` takes from the project and the process. */
interface Model extends DataModel {
  readonly url: string | undefined;
  readonly ownTables: readonly OwnTables[];
  readonly say: typeof say;
  readonly warn: typeof warn;
}

export function withModel(dir: string, use: (model: Model) => Promise<void>): Promise<void> {
  return withProject(dir, async ({ config, root, env }) => {
    const api = await defineApi(config, root);
    await use({
      root,
      entities: api.entities,
      settings: config.database,
      ownTables: ownTablesOf(api),
      url: env.DATABASE_URL,
      log: createLog('warn', process.stderr),
      say,
      warn,
    });
  });
}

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

async function withDatabase<T>(
  model: Model,
  use: (connection: Connection, migrations: Migrations) => Promise<T>,
): Promise<T> {
  if (model.entities.length === 0) throw startupError('The project has no entities, and so no database.');
  const connection = await connect(await dialectFor(model.url, model.root, model.settings), model);
  try {
    return await step(`Cannot use ${connection.pool.dialect.label}`, () =>
      use(connection, new Migrations(connection, model)),
    );
  } finally {
    await connection.close();
  }
}

/** Names the database first: `DATABASE_URL` may come from a `.env` that the user has forgotten. */
function onDatabase(
  model: Model,
  use: (connection: Connection, migrations: Migrations) => Promise<void>,
): Promise<void> {
  return withDatabase(model, (connection, migrations) => {
    model.say(connection.pool.dialect.label);
    return use(connection, migrations);
  });
}

export async function create(model: Model, { name, blank, baseline, check }: CreateOptions): Promise<void> {
  const { root } = model;
  const draft = blank
    ? draftBlank(model, name)
    : await (baseline ? draftBaseline(model) : draftMigration(model, name));
  const files = [...draft.migrations.keys(), ...draft.snapshots.keys()];
  if (files.length === 0) return model.say('Nothing changed: the migrations match the entities.');
  if (check)
    throw startupError(
      'The entities have changed since the last migration. Run `gatewright migrate create`.',
    );
  await step('Cannot write the migration', () => Promise.resolve(writeDraft(root, draft)));
  model.say(...files.map((file) => `  wrote  ${file}`));
  if (draft.warnings.length === 0) return;
  const lines = draft.warnings.map((warning) => `  ! ${warning}`);
  model.warn('', 'WARNING: read this migration before you apply it.', ...lines);
}

export function up(model: Model, { adopt }: UpOptions): Promise<void> {
  return onDatabase(model, (connection, migrations) =>
    underSchemaLock(connection, async () => {
      const { orm, pool } = connection;
      await migrateOwnTables(orm, pool, model.ownTables);
      if (adopt) for (const name of await migrations.adopt()) model.say(`  adopted  ${name}`);
      else await migrations.up((name) => model.say(`  applied  ${name}`));
      await migrations.requireTables();
      model.say('The database is up to date.');
    }),
  );
}

export function down(model: Model): Promise<void> {
  return onDatabase(model, async (connection, migrations) => {
    const name = await underSchemaLock(connection, () => migrations.down());
    model.say(name === undefined ? 'No migration has been applied.' : `  reverted  ${name}`);
  });
}

export function status(model: Model): Promise<void> {
  return onDatabase(model, async (_, migrations) => {
    const { applied, pending } = await migrations.status();
    model.say(
      ...applied.map(
        (name) => `  applied  ${name}${migrations.files.has(name) ? '' : '  (its file is gone)'}`,
      ),
      ...pending.map((name) => `  pending  ${name}`),
      `${applied.length} applied, ${pending.length} pending.`,
    );
  });
}

export async function copy(model: Model, { from, skip = [] }: CopyOptions): Promise<void> {
  const file = from === undefined ? join(model.root, DEFAULT_SQLITE_FILE) : resolve(from);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile())
    throw startupError(`There is no SQLite file at ${file}. Name it with --from.`);
  if (!/^\s*postgres/i.test(model.url ?? ''))
    throw startupError('Set DATABASE_URL to the PostgreSQL database to copy into.');

  await withDatabase({ ...model, url: `sqlite:${file}` }, async (source, behind) => {
    // A file that only `dev` has used has no record, and is judged by its columns.
    const { applied, pending } = await behind.status();
    if (applied.length > 0 && pending.length > 0)
      throw startupError(
        `${file} has not had ${pending.join(', ')}. Run \`gatewright migrate up\` on it first, with --adopt if \`dev\` has already made the change.`,
      );
    await withDatabase(model, (target, migrations) =>
      underSchemaLock(target, async () => {
        if ((await migrations.status()).pending.length > 0)
          throw startupError(
            `${target.pool.dialect.label} has pending migrations. Run \`gatewright migrate up\` first.`,
          );
        await migrations.requireTables();
        const counts = await step('Cannot copy', () => copyRows(source, target, skip));
        const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
        model.say(
          ...[...counts].map(
            ([table, count]) => `  ${String(count).padStart(String(total).length)}  ${table}`,
          ),
          `Copied ${total} ${total === 1 ? 'row' : 'rows'} to ${target.pool.dialect.label}.`,
        );
      }),
    );
  });
}
