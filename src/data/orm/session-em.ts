import { SqlEntityManager } from '@mikro-orm/knex';
import type { Log } from '../../platform/log.js';
import { loggedIfUnawaited } from '../../platform/unawaited.js';
import { view } from './view.js';

/** Where a session's driver holds the log. */
export const LOG = Symbol('log');

const STATEMENTS = [
  ...['find', 'findAll', 'findOne', 'findOneOrFail', 'findAndCount', 'findByCursor', 'count', 'populate'],
  ...['insert', 'insertMany', 'upsert', 'upsertMany', 'nativeUpdate', 'nativeDelete', 'execute', 'refresh'],
  ...['flush', 'persistAndFlush', 'removeAndFlush', 'transactional'],
];

/**
 * A resolver may start a statement and never wait for it, as in `{ rows: em.find(...), total: em.count(...) }` when
 * the caller selects only one. Its failure is then logged, and is no unhandled rejection.
 */
export function logUnawaited(prototype: SqlEntityManager, names: readonly string[]): void {
  for (const name of names) {
    const method = Reflect.get(prototype, name) as (...args: unknown[]) => Promise<unknown>;
    Reflect.set(prototype, name, function (this: SqlEntityManager, ...args: unknown[]) {
      const log = Reflect.get(this.getDriver(), LOG) as Log;
      return loggedIfUnawaited(`em.${name}`, method.apply(this, args), { log });
    });
  }
}

/** The em of a session. MikroORM makes forks with the same class. */
export class SessionEm extends SqlEntityManager {
  constructor(...[, driver, ...rest]: ConstructorParameters<typeof SqlEntityManager>) {
    // The configuration holds the server's driver, whose statements pass no session.
    super(view(driver.config, { getDriver: () => driver }), driver, ...rest);
  }
}

logUnawaited(SessionEm.prototype, STATEMENTS);
