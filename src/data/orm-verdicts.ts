// Each option of MikroORM's configuration, and what Gatewright does with it.
import { DataloaderType, type MikroORMOptions } from '@mikro-orm/core';
import { z } from 'zod';
import { count, fn, isObject, isText, section, strings } from '../platform/shape.js';
import type { Dialect } from './drivers/dialect.js';

/** What becomes of one option. */
export type Verdict =
  | { readonly passes: z.ZodType }
  /** It is accepted, and MikroORM is not told of it. */
  | { readonly unused: z.ZodType }
  /** `unless` is the one value that asks for what happens anyway. */
  | { readonly refusal: string; readonly unless?: unknown }
  | { readonly members: Readonly<Record<string, Verdict>> };

/** With this, an option that a later MikroORM adds does not compile until it is judged. */
type Verdicts<Section> = Record<keyof Section, Verdict>;

const passes = (shape: z.ZodType): Verdict => ({ passes: shape });
const refused = (refusal: string, unless?: unknown): Verdict => ({ refusal, unless });
const FLAG = passes(z.boolean());
const CODE = passes(fn);
const TEXT = passes(z.custom(isText, 'Expected text.'));
const OBJECT = passes(z.custom(isObject, 'Expected an object.'));
/** For MikroORM's command, its logger, or a database that Gatewright does not serve. */
const UNUSED: Verdict = { unused: z.unknown() };

const IN_URL = refused('DATABASE_URL alone says which database is used. Put it there.');
const LISTED = refused(
  'rules are checked against the entities before MikroORM starts. Import them, and list them in the top-level `entities`.',
);
const LOGGED =
  "MikroORM's log holds the values of each statement. Remove it, and set LOG_LEVEL=trace to log statements without them.";
const CONTEXT =
  "each operation has an em of its own, which holds its viewer's rules. Remove it, and use `context.em`.";
const ATOMIC = 'a write that a rule refuses must roll back. Remove it.';
const AS_FIND =
  '@find applies filters to relations as MikroORM does by default, so the two would give different rows. Remove it, and put `filters: false` on the relations concerned.';
const KEYS_ON = refused(
  "Gatewright checks a migration's foreign keys itself, and this would change a pooled connection. Remove it.",
  false,
);
const POOLED = refused('Gatewright runs the pool. Use `database.poolSize` and `database.poolTimeout`.');
const WRITTEN =
  "`gatewright migrate create` would not follow it. Remove it here, and write such migrations with MikroORM's command.";

export const DRIVERS = new Map<unknown, Dialect['name']>([
  ['PostgreSqlDriver', 'postgresql'],
  ['SqliteDriver', 'sqlite'],
  ['BetterSqliteDriver', 'sqlite'],
  ['LibSqlDriver', 'sqlite'],
]);

export const nameOf = (value: unknown): unknown => (typeof value === 'function' ? value.name : undefined);

const filterShape = section(
  {
    name: z.string(),
    cond: z.custom(
      (cond) => isObject(cond) || typeof cond === 'function',
      'Expected a condition or a function.',
    ),
    default: z.boolean(),
    entity: z.custom(
      (names) => [names].flat().every((name) => isText(name) || Object(name) === name),
      'Expected a list of entities or their names.',
    ),
    args: z.boolean(),
    strict: z.boolean(),
  },
  ['cond'],
);

export const VERDICTS = {
  // How entities map to tables.
  namingStrategy: CODE,
  metadataProvider: CODE,
  embeddables: { members: { prefixMode: passes(z.enum(['absolute', 'relative'])) } },
  hashAlgorithm: passes(z.enum(['md5', 'sha256'])),
  forceUtcTimezone: FLAG,
  timezone: TEXT,
  discovery: {
    members: {
      alwaysAnalyseProperties: FLAG,
      checkNonPersistentCompositeProps: FLAG,
      disableDynamicFileAccess: FLAG,
      inferDefaultValues: FLAG,
      getMappedType: CODE,
      onMetadata: CODE,
      tsConfigPath: TEXT,
      warnWhenNoEntities: UNUSED,
      requireEntitiesArray: UNUSED,
      checkDuplicateTableNames: refused(
        "a second entity on a table would read it without the first one's rules. Use one entity, or single-table inheritance.",
        true,
      ),
      checkDuplicateFieldNames: refused(
        "a second property on a column would show it without the first one's rule. Give that property `persist: false`.",
        true,
      ),
      checkDuplicateEntities: refused("a type's rules find their entity by its name. Rename one.", true),
      afterDiscovered: refused(
        'it could change what the rules were checked against. Use `discovery.onMetadata`.',
      ),
    } satisfies Verdicts<MikroORMOptions['discovery']>,
  },
  entities: LISTED,
  entitiesTs: LISTED,
  baseDir: refused("paths start at the project's folder. Remove it."),
  metadataCache: {
    members: {
      enabled: refused('rules must be put on the entities as they are now, not on a copy. Remove it.', false),
      adapter: refused('rules must be put on the entities as they are now, not on a copy. Remove it.'),
      combined: UNUSED,
      pretty: UNUSED,
      options: UNUSED,
    } satisfies Verdicts<MikroORMOptions['metadataCache']>,
  },

  // How an em behaves.
  subscribers: passes(
    z.custom(
      (all) => (Array.isArray(all) || all instanceof Set) && [...all].every((one) => Object(one) === one),
      'Expected a list of subscribers or their classes.',
    ),
  ),
  filters: passes(z.record(z.string(), filterShape)),
  entityRepository: CODE,
  findOneOrFailHandler: CODE,
  findExactlyOneOrFailHandler: CODE,
  loadStrategy: passes(z.enum(['joined', 'select-in', 'balanced'])),
  populateWhere: passes(z.enum(['all', 'infer'])),
  dataloader: passes(
    z.literal(
      [false, DataloaderType.NONE, DataloaderType.COLLECTION],
      "Refused: MikroORM's loader of references gives an empty entity for a row that a rule hides. Use DataloaderType.COLLECTION, or remove it: relations load in batches anyway.",
    ),
  ),
  populateAfterFlush: FLAG,
  persistOnCreate: FLAG,
  processOnCreateHooksEarly: FLAG,
  upsertManaged: FLAG,
  useBatchInserts: FLAG,
  useBatchUpdates: FLAG,
  batchSize: passes(count),
  forceEntityConstructor: passes(z.union([z.boolean(), z.array(z.unknown())])),
  strict: FLAG,
  validate: FLAG,
  validateRequired: FLAG,
  assign: OBJECT,
  serialization: OBJECT,
  entityManager: refused(
    "Gatewright's em is what enforces the row rules. Move your methods to a repository, or to `context`.",
  ),
  hydrator: refused(
    'planned reads make no entities, and would skip it. Use a custom type or an onLoad hook.',
  ),
  context: refused(CONTEXT),
  contextName: refused(CONTEXT, 'default'),
  disableTransactions: refused(ATOMIC, false),
  implicitTransactions: refused(ATOMIC, true),
  disableIdentityMap: refused(
    'relations load through the identity map, and a mutation flushes what is in it. Give the option to single calls.',
    false,
  ),
  flushMode: refused(
    'it stops MikroORM from noting changes, which reads and write checks rely on. Call `em.setFlushMode()` in `context`.',
    'auto',
  ),
  propagationOnPrototype: refused(
    'it stops MikroORM from noting changes to relations, which write checks rely on. Remove it.',
    true,
  ),
  forceUndefined: refused(
    'rules and loaders take undefined for a value that is not loaded yet. Remove it, and expect null.',
    false,
  ),
  ignoreUndefinedInQuery: refused(
    "a missing value would match every row, in Gatewright's own reads too. Leave such keys out of your conditions.",
    false,
  ),
  autoJoinOneToOneOwner: refused(
    "row rules have not been judged without the join to a one-to-one's owner. Remove it.",
    true,
  ),
  autoJoinRefsForFilters: refused(AS_FIND, true),
  filtersOnRelations: refused(AS_FIND, true),
  onQuery: refused('row rules and the cache read each statement as MikroORM wrote it. Remove it.'),
  resultCache: refused(
    "a result from MikroORM's cache would outlive a write, and be shared between viewers. Use @cacheControl.",
  ),
  extensions: {
    unused: z.custom(
      (all) =>
        Array.isArray(all) &&
        all.every((one) => /^(Migrator|SeedManager|EntityGenerator)$/.test(String(nameOf(one)))),
      'Refused: an extension gets an em that no rule guards. Keep only Migrator, SeedManager and EntityGenerator.',
    ),
  },

  // The connection.
  driver: {
    unused: z.custom(
      (driver) => DRIVERS.has(nameOf(driver)),
      "Refused: row rules work only in MikroORM's own drivers for PostgreSQL and SQLite. Name one of those.",
    ),
  },
  schema: { unused: z.custom((name) => isText(name) && name !== '*', 'Expected the name of one schema.') },
  driverOptions: {
    members: {
      client: refused("Gatewright's client keeps values out of errors, and sets the deadlines. Remove it."),
      pool: POOLED,
      acquireConnectionTimeout: refused('Gatewright runs the pool. Use `database.poolTimeout`.'),
      searchPath: refused('Gatewright sets the search path. Use `database.orm.schema`.'),
      connection: {
        members: {
          ssl: {
            unused: z.custom((ssl) => ssl === !!ssl || isObject(ssl), 'Expected a boolean or an object.'),
          },
          application_name: { unused: z.string() },
          keepAlive: { unused: z.boolean() },
          keepAliveInitialDelayMillis: { unused: z.int().min(0) },
          statement_timeout: refused('Gatewright sets the deadlines. Use `database.statementTimeout`.'),
          connectionString: IN_URL,
          host: IN_URL,
          port: IN_URL,
          user: IN_URL,
          password: IN_URL,
          database: IN_URL,
        },
      },
    },
  },
  clientUrl: IN_URL,
  dbName: IN_URL,
  host: IN_URL,
  port: IN_URL,
  user: IN_URL,
  password: IN_URL,
  pool: POOLED,
  replicas: refused(
    'a replica that lags would give rules and the cache rows that a write has changed. Remove it.',
  ),
  debug: refused(LOGGED, false),
  logger: refused(LOGGED),
  loggerFactory: refused(LOGGED),

  // Tables and migrations.
  migrations: {
    members: {
      tableName: TEXT,
      path: TEXT,
      pathTs: TEXT,
      glob: TEXT,
      transactional: FLAG,
      silent: UNUSED,
      snapshot: UNUSED,
      snapshotName: UNUSED,
      disableForeignKeys: KEYS_ON,
      allOrNothing: refused('each migration commits by itself, with its record. Remove it.', false),
      migrationsList: refused('migrations are read from their files. Name the folder in `migrations.path`.'),
      dropTables: refused(WRITTEN, true),
      safe: refused(WRITTEN, false),
      emit: refused(WRITTEN, 'ts'),
      generator: refused(WRITTEN),
      fileName: refused(WRITTEN),
    } satisfies Verdicts<MikroORMOptions['migrations']>,
  },
  schemaGenerator: {
    members: {
      createForeignKeyConstraints: FLAG,
      ignoreSchema: passes(strings),
      skipTables: passes(z.array(z.union([z.string(), z.instanceof(RegExp)]))),
      skipColumns: refused(
        '`gatewright migrate create` would drop those columns. Use `skipTables`, or `ignoreSchemaChanges` on the property.',
      ),
      disableForeignKeys: KEYS_ON,
      managementDbName: UNUSED,
    } satisfies Verdicts<MikroORMOptions['schemaGenerator']>,
  },

  allowGlobalContext: UNUSED,
  charset: UNUSED,
  collate: UNUSED,
  colors: UNUSED,
  connect: UNUSED,
  dynamicImportProvider: UNUSED,
  ensureDatabase: UNUSED,
  ensureIndexes: UNUSED,
  entityGenerator: UNUSED,
  highlighter: UNUSED,
  ignoreDeprecations: UNUSED,
  multipleStatements: UNUSED,
  name: UNUSED,
  preferReadReplicas: UNUSED,
  preferTs: UNUSED,
  seeder: UNUSED,
  tsNode: UNUSED,
  verbose: UNUSED,
} satisfies Verdicts<MikroORMOptions>;
