/**
 * All that accounts takes from the rest of Gatewright, apart from the plain utilities of `platform/` that
 * eslint.config.js lists. No other file in this folder may import from outside it.
 */
import type { Identify } from '../auth/identify.js';
import type { Secrets } from '../auth/tokens.js';
import type { Em } from '../data/entities.js';
import type { PubSub } from '../data/pubsub.js';
import type { Session } from '../data/session.js';
import type { JobsApi } from '../jobs/api.js';
import type { AllowanceStore } from '../limits/stores/store.js';
import type { MailApi } from '../mail/api.js';
import type { Mailer } from '../mail/mailer.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import type { Roles } from '../platform/roles.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';

/** What the server, or the `account` command, hands over. `server/accounts-host.ts` makes it. */
export interface AccountsHost {
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly mode: 'dev' | 'serve';
  readonly roles: Roles;
  /** `JWT_SECRET`, then `JWT_SECRET_PREVIOUS`. There is at least one, except in the command. */
  readonly secrets: Secrets;
  readonly clock: Clock;
  readonly log: Log;
  /** Runs `work` in a new transaction, to which no row rule applies. */
  readonly transaction: <T>(work: (data: Actor['data']) => Promise<T>) => Promise<T>;
  /** A resolver's caller and transaction. It tells the response cache what the result depends on. */
  readonly actorOf: (context: unknown, dependsOn: 'viewer' | 'request') => Actor;
  readonly mailer: Mailer;
  /** For the project's own code, when it runs in an actor's transaction. */
  readonly servicesOf: (data: Actor['data']) => Services;
  /** Finds a request's caller as the server does, `auth.identify` included. */
  readonly identify: Identify;
  /** Where attempts are counted: in this process, and for all instances if they share a store. */
  readonly limitStores: { readonly memory: AllowanceStore; readonly shared: AllowanceStore | undefined };
  /** Undefined with no Redis. */
  readonly versions: AccountVersions | undefined;
}

/** Who is acting, and the transaction that they act in: a resolver's, a sweep's or the command's. */
export interface Actor {
  readonly data: Pick<Session, 'em' | 'ownSql' | 'unguarded' | 'afterCommit' | 'fail'>;
  readonly viewer: Viewer | null;
  /** The command has none. */
  readonly request: RequestDetails | undefined;
}

/** What these do takes effect only if the transaction commits. */
export interface Services {
  /** No row rule applies to it. */
  readonly em: Em;
  readonly jobs: JobsApi;
  readonly pubsub: PubSub;
  readonly mail: MailApi;
  readonly log: Log;
}

/** How instances tell each other that an account has changed. Neither method rejects. */
export interface AccountVersions {
  /** Undefined while Redis is away, or may have missed a change. */
  current(accountId: string): Promise<string | undefined>;
  invalidate(accountId: string): Promise<void>;
}

// The shapes of what passes between the two.
export type { Credential, CredentialSource, Identity } from '../auth/identify.js';
export type { PolicyFunction } from '../auth/rule.js';
export type { Claims, Jwt } from '../auth/tokens.js';
export type { ViewerInput } from '../auth/viewers.js';
export type { OwnTables } from '../data/migrate/own-tables.js';
export type { Charge, AllowanceStore, Taken, Terms } from '../limits/stores/store.js';
export type { AccountsApi, AccountsService, MutationCall } from '../operation/context/accounts.js';
export type { Caller, Rejection, RequestDetails, RequestHeaders, Viewer } from '../platform/viewer.js';

// Stateless helpers, shared so that both sides read tokens, keys, addresses and cursors alike.
export { credentialIn } from '../auth/identify.js';
export { isSafeAddress, keyFromPem } from '../auth/issuers/keys.js';
export { holderOf, isSignedBy, refuse, whyNotInForce } from '../auth/tokens.js';
export { VERSIONS } from '../data/migrate/own-tables.js';
export { pageByKey, type KeyedPage, type PageRequest } from '../data/read/pages/by-key.js';
export { mailNotConfigured, sendWith } from '../mail/mailer.js';
export { isAddress, senderShape } from '../mail/message.js';
export { READ_AS, type ReadAs } from '../operation/context/route.js';
export { addressKey } from '../platform/address.js';
