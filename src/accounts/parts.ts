import type { CredentialSource } from '../auth/identify.js';
import type { PolicyFunction } from '../auth/rule.js';
import type { Secrets } from '../auth/tokens.js';
import type { Database } from '../data/database.js';
import type { OwnTables } from '../data/migrate/own-tables.js';
import type { LimitStore } from '../limits/stores/store.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Redis } from '../platform/redis.js';
import type { Roles } from '../platform/roles.js';
import type { ResolverMap } from '../schema/resolvers.js';
import type { AccountOptions } from './options.js';

/** What the server, or the command, lends to the accounts module. */
export interface Surroundings {
  readonly options: AccountOptions;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly mode: 'dev' | 'serve';
  readonly root: string;
  readonly roles: Roles;
  /** `JWT_SECRET`, then its forerunner. There is at least one, except in the command. */
  readonly secrets: Secrets;
  readonly database: Database;
  readonly redis: Redis | undefined;
  /** Where limits are counted for all instances, if anywhere. */
  readonly limitStore: LimitStore | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

/** Something with state, of which each running module has one. It may have a `close` method. */
export type Service<T extends object> = (accounts: Accounts) => T;

/** One running accounts module. */
export interface Accounts extends Surroundings {
  /** The service, made on first use and closed with the server. */
  use<T extends object>(service: Service<T>): T;
}

/** One part of the module: a piece of the schema and all that stands behind it. */
export interface Feature {
  /** The name of its file in `schema/accounts`, or a choice of files. There, ADMIN stands for `accounts.adminRole`. */
  readonly sdl?: string | ((options: AccountOptions) => string[]);
  readonly tables?: OwnTables;
  /** The schema is built before the module runs, so `running` may be called only inside a resolver. */
  readonly resolvers?: (running: () => Accounts) => ResolverMap;
  readonly policies?: Readonly<Record<string, PolicyFunction>>;
  readonly sources?: (accounts: Accounts) => CredentialSource[];
  /** Runs before the server is ready. It may throw a StartupError. */
  readonly start?: (accounts: Accounts) => MaybePromise<unknown>;
  /** Deletes what has expired. It runs now and then, on every instance. */
  readonly sweep?: (accounts: Accounts) => Promise<unknown>;
}
