import type { Place } from './problems.js';
import type { Caller } from './viewer.js';

/** `route` is a project's own route, and `direct` is `server.execute` or `server.subscribe`. */
export type Transport = 'http' | 'websocket' | 'sse' | 'route' | 'direct';

/** What a caller did not meet. It holds only words of the schema, and nothing of a row, an argument or the viewer. */
export interface FailedCondition {
  /**
   * An argument of `@auth`, or one of these. `narrow` and `tenant-key`: such a credential does not count here.
   * `not-found`: there was no object to judge. `someOf`: at least one in `of` failed, and SQL does not say which.
   */
  readonly condition:
    | 'signed-in'
    | 'requires'
    | 'scopes'
    | 'mfa'
    | 'owner'
    | 'tenant'
    | 'resource'
    | 'policy'
    | 'anyOf'
    | 'narrow'
    | 'tenant-key'
    | 'not-found'
    | 'someOf';
  /** For `requires` and `tenant`: any one of these would do. */
  readonly roles?: readonly string[];
  /** Those that the viewer lacks. */
  readonly scopes?: readonly string[];
  /** For `owner`, `tenant` and `resource`. */
  readonly path?: string;
  readonly policy?: string;
  /** For `anyOf`, what failed in each alternative. For `someOf`, the candidates. */
  readonly of?: readonly FailedCondition[];
}

/**
 * What a rule was asked about. `field`: a call. `input`: an argument or input field that was supplied. `type`: a call,
 * by the rule of the type that it gives. `result`: an object that a field gave. `reference`: a related row that the
 * filter hid. `filter`: a field that `@find` was to filter or sort by. `entity`: a subgraph's representation.
 */
export type RuleCheck =
  'field' | 'input' | 'type' | 'result' | 'reference' | 'filter' | 'entity' | 'write' | 'authorize';

/** Why something was refused, as plain data. `file` and `line` are those of the directive, where it has any. */
export interface Refusal extends Place {
  readonly kind: 'rule' | 'limit' | 'ban' | 'block';
  /** The code of the caller's error. For a dry run, the one that they would have got. */
  readonly code: string;
  /** What was refused: a field, an input, or a row's type. The gate and the configuration's limits have none. */
  readonly coordinate?: string;
  /** One sentence for a developer. */
  readonly reason: string;
  /** Nothing was refused, but it would have been. */
  readonly dryRun?: true;

  /** The coordinate on which the rule is written, or `auth.default`. */
  readonly rule?: string;
  readonly check?: RuleCheck;
  /** For a row rule. */
  readonly action?: 'READ' | 'CREATE' | 'UPDATE' | 'DELETE';
  readonly failed?: FailedCondition;

  /** The limit's name as in the `RateLimit` header, or `limits.ban` or `limits.block`. */
  readonly limit?: string;
  /** Names the spent allowance, for `Limiter.references`. It is never logged. */
  readonly allowance?: string;
}

/** Who was refused, and when. The request's id is in `caller.request`. */
export interface Refused {
  /** With their credential, even if it did not count. A blocked address is not identified, and has no viewer. */
  readonly caller: Caller;
  /** The caller chose it. */
  readonly operationName: string | undefined;
  /** Only an `operation`'s refusals are in a report too. */
  readonly during: 'gate' | 'operation' | 'event';
}

/** The deprecated parts of the schema that an operation used, and the name and version that its client gave itself. */
export interface DeprecatedUse {
  readonly coordinates: readonly string[];
  readonly client: string | undefined;
  readonly clientVersion: string | undefined;
}

/** How one operation ended. It has no room for variables, credentials or a document's text. */
export interface OperationReport {
  readonly requestId: string;
  readonly transport: Transport;
  /** The caller chose it. Undefined, like `type`, if no valid operation was found. */
  readonly name: string | undefined;
  readonly type: string | undefined;
  /** The schema's name for the root field, if there was just one. */
  readonly field: string | undefined;
  readonly viewerId: string | undefined;
  readonly ip: string | undefined;
  readonly userAgent: string | undefined;
  /** Undefined if it used nothing that is deprecated. */
  readonly deprecated: DeprecatedUse | undefined;
  /** `partial` has both data and errors. */
  readonly outcome: 'ok' | 'partial' | 'error';
  /** Each error code once, in the order of the errors. */
  readonly codes: readonly string[];
  readonly durationMs: number;
  /** Undefined if no cache may keep the response. */
  readonly cache: 'hit' | 'miss' | undefined;
  /** Each distinct refusal, up to `MAX_REFUSALS`, and no dry run. Undefined if there was none. */
  readonly refusedBy?: readonly Refusal[] | undefined;
}

export type JobOutcome = 'succeeded' | 'retried' | 'failed' | 'interrupted';

/**
 * How the server's parts report their work to the log, metrics and traces. An optional member is absent when
 * nothing would use it, so that its callers do no work and make no closure.
 */
export interface Monitor {
  answered(report: OperationReport): void;
  /** The gate refused a request before it became an operation. */
  turnedAway(requestId: string, code: string, refusedBy?: readonly Refusal[]): void;
  /**
   * Told of every refusal as it happens: the gate's, an operation's and an event's. An operation, or a subscription's
   * events together, tell of each distinct one once, and of at most `MAX_REFUSALS`. It must not throw.
   */
  readonly refused?: (refusal: Refusal, who: Refused) => void;
  /** Overload refused a request. It has no log line, since that would add to the load. */
  readonly overloaded?: () => void;
  /** `name` becomes a label: a rule's coordinate, a limit's name or a fixed word, and never a caller's text. */
  readonly count?: (what: 'rule' | 'limit' | 'error' | 'responseCache' | 'valueCache', name: string) => void;
  /** Counts what a dry run would have refused. */
  readonly dryRun?: (kind: Refusal['kind'], name: string) => void;
  /** Gives the function to call, once, when it has closed. */
  readonly opened?: (what: 'websocket' | 'sse' | 'subscription') => () => void;
  readonly operation?: <T extends { readonly report?: OperationReport }>(
    transport: Transport,
    work: () => Promise<T>,
  ) => Promise<T>;
  /** `sql` may hold values. */
  readonly statement?: <T>(system: string, sql: string, work: () => Promise<T>) => Promise<T>;
  readonly job?: (name: string, id: string, work: () => Promise<JobOutcome>) => Promise<JobOutcome>;
}
