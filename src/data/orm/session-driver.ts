import { EntityRepository, LockMode } from '@mikro-orm/core';
import { SqlEntityManager, type AbstractSqlDriver, type Knex } from '@mikro-orm/knex';
import type { Log } from '../../platform/log.js';
import { deferred, isPromise } from '../../platform/maybe-async.js';
import { loggedIfUnawaited, safeToIgnore } from '../../platform/unawaited.js';
import type { Query, TransactionOptions } from '../drivers/dialect.js';
import type { Statements } from '../statements.js';
import type { Transaction } from '../transaction.js';
import { markingMembers, type Marker } from './knex-marks.js';
import { confineValidator } from './project-hooks.js';
import { view } from './view.js';

/** Where a session's driver holds the log. */
const LOG = Symbol('log');

const STATEMENTS = [
  ...['find', 'findAll', 'findOne', 'findOneOrFail', 'findAndCount', 'findByCursor', 'count', 'populate'],
  ...['insert', 'insertMany', 'upsert', 'upsertMany', 'nativeUpdate', 'nativeDelete', 'execute', 'refresh'],
  ...['refreshOrFail', 'lock', 'flush', 'persistAndFlush', 'removeAndFlush'],
  ...['transactional', 'begin', 'commit', 'rollback'],
];
const REPOSITORY_STATEMENTS = STATEMENTS.filter((name) => name in EntityRepository.prototype);
const BUILDER_STATEMENTS = [
  ...['execute', 'getResult', 'getResultList', 'getSingleResult'],
  ...['getCount', 'getResultAndCount'],
];

/**
 * A resolver may start a statement and never wait for it, as in `{ rows: em.find(...), total: em.count(...) }` when
 * the caller selects only one. Its failure is then logged, and is no unhandled rejection.
 */
export function logUnawaited(prototype: SqlEntityManager, names: readonly string[]): void {
  for (const name of names) {
    const method = Reflect.get(prototype, name) as (...args: unknown[]) => Promise<unknown>;
    Reflect.set(prototype, name, function (this: SqlEntityManager, ...args: unknown[]) {
      return loggedIfUnawaited(`em.${name}`, method.apply(this, args), { log: logOf(this) });
    });
  }
}

/** Not enumerable, or a builder's clone would be given the original's methods. */
function override(target: object, name: PropertyKey, value: unknown): void {
  Object.defineProperty(target, name, { value, configurable: true, writable: true });
}

/** As `logUnawaited`, for one repository or query builder, whose class is MikroORM's or the project's. */
function logUnawaitedOn(target: object, label: string, names: readonly string[], log: Log): void {
  if (Object.hasOwn(target, LOG)) return;
  override(target, LOG, log);
  for (const name of names) {
    const method = Reflect.get(target, name) as () => unknown;
    override(target, name, safeToIgnore(`${label}.${name}`, method.bind(target), { log }));
  }
}

function loggingBuilder<Builder extends { clone(): Builder }>(builder: Builder, log: Log): Builder {
  logUnawaitedOn(builder, 'qb', BUILDER_STATEMENTS, log);
  const clone = builder.clone.bind(builder);
  override(builder, 'clone', (...args: []) => loggingBuilder(clone(...args), log));
  return builder;
}

function logOf(em: SqlEntityManager): Log {
  return Reflect.get(em.getDriver(), LOG) as Log;
}

/** The em of a session. MikroORM makes forks with the same class. */
export class SessionEm extends SqlEntityManager {
  constructor(...[, driver, ...rest]: ConstructorParameters<typeof SqlEntityManager>) {
    // The configuration holds the server's driver, whose statements pass no session.
    super(view(driver.config, { getDriver: () => driver }), driver, ...rest);
    if (driver.config.get('validate')) confineValidator(this.getValidator());
  }

  override createQueryBuilder(name: unknown, ...rest: [alias?: string]): never {
    return loggingBuilder(super.createQueryBuilder(name as string, ...rest), logOf(this)) as never;
  }

  override getRepository(name: unknown): never {
    const repository = super.getRepository(name as string);
    logUnawaitedOn(repository, 'repository', REPOSITORY_STATEMENTS, logOf(this));
    return repository as never;
  }
}

logUnawaited(SessionEm.prototype, STATEMENTS);

const ROWS_IN_A_SLICE = 250;

/** `em.find` would make all its entities in one go, and takes as they are those that it is given in place of rows. */
async function hydrateInTurns(
  rows: object[],
  [name, , { em, refresh, schema } = {}]: Parameters<AbstractSqlDriver['find']>,
  statements: Statements,
): Promise<object[]> {
  // Only `em.find` names its em. Other callers want the rows.
  const meta = em?.getMetadata().find(name);
  if (!em || !meta || meta.virtual || meta.pivotTable) return rows;
  const factory = em.getEntityFactory();
  for (const [at, row] of rows.entries()) {
    if (at % ROWS_IN_A_SLICE === 0) await statements.takeTurn();
    rows[at] = factory.create(name, row, { merge: true, refresh, schema, convertCustomTypes: true });
  }
  await statements.takeTurn();
  return rows;
}

/**
 * The driver as one session sees it. Its ems, their forks, query builders, raw SQL and `em.getKnex()` all
 * end at one knex client, which has no connections and hands each statement to `statements`.
 * `markOf` is given in a session with row rules.
 */
export function sessionDriver(
  driver: AbstractSqlDriver,
  statements: Statements,
  markOf?: Marker,
): AbstractSqlDriver {
  const connection = driver.getConnection();
  return view(driver, {
    connection: view(connection, { client: sessionKnex(connection.getKnex(), statements, markOf) }),
    [LOG]: statements.log,
    createEntityManager(this: AbstractSqlDriver) {
      return new SessionEm(this.config, this, this.getMetadata(), false);
    },
    async find(this: AbstractSqlDriver, ...args: Parameters<AbstractSqlDriver['find']>) {
      const rows = await driver.find.apply(this, args);
      return rows.length > ROWS_IN_A_SLICE ? hydrateInTurns(rows, args, statements) : rows;
    },
    // For the statements that the driver writes with no builder.
    getTableName: (...[meta, options, quote = true]: Parameters<AbstractSqlDriver['getTableName']>) =>
      `${quote && markOf ? markOf(meta.tableName) : ''}${driver.getTableName(meta, options, quote)}`,
    // SQLite has no row locks, so a lock leaves no mark in its SQL. Beginning the transaction takes the only lock.
    createQueryBuilder(
      this: AbstractSqlDriver,
      ...args: Parameters<AbstractSqlDriver['createQueryBuilder']>
    ) {
      const builder = driver.createQueryBuilder.apply(this, args);
      const setLockMode = builder.setLockMode.bind(builder);
      override(builder, 'setLockMode', (mode?: LockMode, tables?: string[]) => {
        const transaction = mode && mode !== LockMode.OPTIMISTIC && statements.current();
        if (transaction) transaction.root.isWanted = true;
        return setLockMode(mode, tables);
      });
      return builder;
    },
  });
}

function sessionKnex(
  real: Knex,
  statements: Statements,
  markOf: Marker | undefined,
  transaction?: Transaction,
): Knex {
  const client = view(real.client as Knex.Client, {
    ...(markOf && markingMembers(real.client as Knex.Client, markOf)),
    // Lets this knex serve as an em's transaction context. Which transaction is settled for each statement.
    transacting: true,
    acquireConnection: () => Promise.resolve({}),
    releaseConnection: async () => {},
    query: (_connection: object, query: Query) => statements.run(query, transaction),
    stream: () => Promise.reject(new Error('Streaming rows is not supported. Read them in pages.')),
    destroy: () => Promise.reject(new Error('The connection pool belongs to the server.')),
    async transaction(container: (inner: Knex) => unknown, options: TransactionOptions) {
      const inner = await statements.begin(options, transaction);
      return transact(sessionKnex(real, statements, markOf, inner), inner, container);
    },
  });
  // A knex is a function whose methods find their client through `this.context`.
  const knex = Object.setPrototypeOf((...args: [string]) => knex.table(...args), real) as Knex;
  const { context } = real as Knex & { context: object };
  if (transaction) statements.contexts.set(knex, transaction);
  return Object.assign(knex, { context: view(context, { client }) });
}

/** knex's contract: a container that returns a promise ends the transaction by it, and any other ends it by hand. */
function transact(
  knex: Knex,
  transaction: Transaction,
  container: (knex: Knex) => unknown,
): Promise<unknown> {
  const { promise, resolve, reject } = deferred<unknown>();
  const commit = (value?: unknown) => transaction.commit().then(() => resolve(value), reject);
  const rollback = (error?: unknown) =>
    transaction.rollback().then(() => (error === undefined ? resolve(undefined) : reject(error)));
  const isCompleted = () => transaction.state !== 'running';
  Object.assign(knex, { isTransaction: true, executionPromise: promise, commit, rollback, isCompleted });
  try {
    const result = container(knex);
    if (isPromise(result)) result.then((value) => (isCompleted() ? undefined : commit(value)), rollback);
  } catch (error) {
    void rollback(error);
  }
  return promise;
}
