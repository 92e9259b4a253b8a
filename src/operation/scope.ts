import type { GraphQLResolveInfo, OperationDefinitionNode } from 'graphql';
import type { AuthContext } from '../auth/evaluate.js';
import type { Rules } from '../auth/read.js';
import { rowGuard } from '../auth/rows.js';
import type { Freshness } from '../cache/cache.js';
import type { Ledger } from '../cache/ledger.js';
import type { Database } from '../data/database.js';
import type { Session } from '../data/session.js';
import type { LimitScope } from '../limits/limiter.js';
import type { Log } from '../platform/log.js';
import type { Caller } from '../platform/viewer.js';
import type { FullScope } from '../schema/enforce.js';

/** One request as its transport sees it. The operations of a batch share it. */
export interface Exchange {
  readonly caller: Caller;
  /** Aborts when the caller leaves. Made on first use. */
  readonly signal: AbortSignal;
  /** Carries the request's id. Made on first use. */
  readonly log: Log;
}

/** The state of one operation. What a request does not use is never made. */
export class OperationScope implements FullScope {
  readonly usage: LimitScope['usage'] = [];
  readonly refusedRoots = new Map<string | number, Error>();
  context!: AuthContext;
  operation: OperationDefinitionNode | undefined;
  suppliedVariables: Readonly<Record<string, unknown>> = {};
  freshness: Freshness | undefined;
  /** The code of the error for which nothing ran, before the project's `formatError` can change it. */
  refusal: unknown;
  /** What the project's `context` function returned. */
  added: Readonly<Record<string, unknown>> = {};
  /** What that function and the plugins read before execution. It counts for a result that uses an added value. */
  readonly readEarly = { viewer: false, request: false };
  isExecuting = false;

  readonly #exchange: Exchange;
  readonly #database: Database | undefined;
  #session: Session | undefined;

  constructor(
    exchange: Exchange,
    readonly reads: Ledger,
    database: Database | undefined,
    private readonly rules: Rules,
  ) {
    this.#exchange = exchange;
    this.#database = database;
  }

  get caller(): Caller {
    return this.#exchange.caller;
  }

  get log(): Log {
    return this.#exchange.log;
  }

  get signal(): AbortSignal {
    return this.#exchange.signal;
  }

  get session(): Session | undefined {
    return (this.#session ??= this.#database?.session(this.reads, rowGuard(this.rules, this)));
  }

  get hasCustomisedEm(): boolean {
    return this.#session?.isCustomised === true;
  }

  get data(): Session {
    if (!this.session) throw new Error('This project has no database. Add `entities` to its configuration.');
    return this.session;
  }

  isRoot(info: GraphQLResolveInfo): boolean {
    return info.path.prev === undefined && info.operation === this.operation;
  }
}
