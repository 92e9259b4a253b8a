// What an operation's scope is made from: who asks, and the server's parts.
import type { AuthScope } from '../../auth/evaluate.js';
import type { Rules } from '../../auth/read.js';
import type { IdentifyAgain } from '../../auth/reidentify.js';
import type { ResourceTokens } from '../../auth/resources/tokens.js';
import type { Cache } from '../../cache/cache.js';
import type { Database } from '../../data/database.js';
import type { Hub } from '../../data/pubsub.js';
import type { JobService } from '../../jobs/api.js';
import type { Limiter } from '../../limits/limiter.js';
import type { Mailer } from '../../mail/mailer.js';
import type { Log } from '../../platform/log.js';
import type { LoopTurns } from '../../platform/loop-turns.js';
import type { Monitor, Refusal } from '../../platform/monitor.js';
import { RefusalList } from '../../platform/refusals.js';
import type { DryRuns } from '../../platform/scope.js';
import type { Caller } from '../../platform/viewer.js';
import type { RuntimeWarnings } from '../../platform/warnings.js';
import type { AccountsService } from './accounts.js';
import type { Bounds } from '../input-limits.js';

/** Whoever an operation runs for. */
export interface Requester {
  readonly caller: Caller;
  /** Aborts when the caller leaves. Made on first use. */
  readonly signal: AbortSignal;
  /** Carries the request's id. Made on first use. */
  readonly log: Log;
  /** Made at the first refusal, except for a subscription's events, which share one. */
  refusals?: RefusalList;
  readonly isEvent?: boolean;
}

export interface ScopeParts<Scope> {
  readonly database: Database | undefined;
  readonly cache: Cache;
  readonly rules: Rules;
  readonly tokens: ResourceTokens;
  readonly identifyAgain: IdentifyAgain | undefined;
  readonly limiter: Limiter;
  readonly inputLimits: Bounds;
  readonly loop: LoopTurns;
  readonly hub: Hub;
  readonly jobs: JobService;
  readonly mailer: Mailer;
  readonly accounts: AccountsService | undefined;
  readonly monitor: Monitor;
  readonly warnings: RuntimeWarnings;
  readonly dryRunsOf: (scope: Scope) => DryRuns<Scope>;
  readonly dev: boolean;
  readonly hidesWhy?: boolean;
}

/** Puts a refusal in the requester's list, which tells the monitor if it is new. */
export function recordRefusal(
  refusal: Refusal,
  requester: Requester,
  { operation, monitor }: Pick<AuthScope, 'operation' | 'monitor'>,
): void {
  const during = requester.isEvent ? 'event' : 'operation';
  const who = { caller: requester.caller, operationName: operation?.name?.value, during } as const;
  (requester.refusals ??= new RefusalList()).add(refusal, who, monitor);
}
