import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { GraphQLError } from 'graphql';
import type { Identify } from '../auth/identify.js';
import type { Gate } from '../limits/gate/gate.js';
import type { Usage } from '../limits/limiter.js';
import { callerKeyOf } from '../platform/fair-queue.js';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Monitor, Refusal } from '../platform/monitor.js';
import { REPEATED, type Caller, type RequestDetails, type RequestHeaders } from '../platform/viewer.js';
import { Overloaded, type Overload } from './overload.js';

export interface IncomingParts {
  readonly gate: Gate;
  /** Undefined for `server.execute`, which is never refused as overload. */
  readonly overload: Overload | undefined;
  readonly identify: Identify;
  readonly log: Log;
  readonly monitor: Monitor;
}

/**
 * One request, on any transport: an HTTP request, a socket's message, or a call in this process. It is admitted and
 * identified here, once, however many operations it runs and whoever asks first.
 */
export class IncomingRequest {
  /** What it has been charged by `limits.default`. */
  readonly usage: Usage[] = [];
  /** Set once the gate has refused it. */
  refusedBy: readonly Refusal[] | undefined;
  #admitted = 0;
  #caller: MaybePromise<Caller> | undefined;
  #log: Log | undefined;
  #signal: AbortSignal | undefined;

  constructor(
    private readonly parts: IncomingParts,
    readonly request: RequestDetails,
    /** The caller has left when this closes early, or aborts. */
    private readonly connection?: ServerResponse | AbortSignal,
  ) {}

  /**
   * Passes overload, then the address lists, bans and `limits.default`, for that many operations in all. It throws
   * their refusal. Overload is judged only once, so that a request which it refuses has run and spent nothing.
   */
  admit(operations = 1): Promise<void> | undefined {
    const { gate, overload } = this.parts;
    const more = operations - this.#admitted;
    if (more <= 0) return undefined;
    // Judging overload may identify the caller, which a blocked address must not cause.
    const isJudged = this.#admitted === 0 && !(gate.isActive && gate.blocks(this.request.ip));
    const room = isJudged ? overload?.admit(this) : undefined;
    this.#admitted = operations;
    if (!gate.isActive) return room;
    return room ? room.then(() => gate.admit(more, this)) : gate.admit(more, this);
  }

  /** The same, for a transport that admits a request before it is an operation. It gives the refusal, and reports it. */
  refusal(operations = 1): Promise<GraphQLError | undefined> | undefined {
    return this.admit(operations)?.then(
      () => undefined,
      (error: unknown) => {
        if (!(error instanceof GraphQLError)) throw error;
        const { monitor } = this.parts;
        if (error instanceof Overloaded) monitor.overloaded?.();
        else monitor.turnedAway(this.request.id, String(error.extensions.code), this.refusedBy);
        return error;
      },
    );
  }

  refused(refusal: Refusal, caller: Caller): void {
    this.refusedBy = [refusal];
    this.parts.monitor.refused?.(refusal, { caller, operationName: undefined, during: 'gate' });
  }

  caller(): MaybePromise<Caller> {
    return (this.#caller ??= this.callerNow());
  }

  /** Asks afresh, since a credential may lapse while a stream is open. */
  callerNow(): MaybePromise<Caller> {
    return this.parts.identify(this.request);
  }

  /** The same request for a live query's next run, by a caller who has just been identified. */
  again(caller: Caller): IncomingRequest {
    const request = { ...this.request, [REPEATED]: true };
    const identify = (): Caller => ({ ...caller, request });
    return new IncomingRequest({ ...this.parts, identify, overload: undefined }, request);
  }

  /** Whether work that can wait should. */
  isBusy(caller: Caller): boolean {
    return this.parts.overload?.isNear(callerKeyOf(caller)) === true;
  }

  /** Carries the request's id. Few requests use it, or the signal, so each is made when it is first asked for. */
  get log(): Log {
    return (this.#log ??= this.parts.log.child({ requestId: this.request.id }));
  }

  get signal(): AbortSignal {
    const { connection } = this;
    return (this.#signal ??=
      connection && 'addEventListener' in connection ? connection : signalOf(connection));
  }
}

function signalOf(response: ServerResponse | undefined): AbortSignal {
  const controller = new AbortController();
  const onClose = (): void => void (response?.writableEnded || controller.abort());
  if (response?.destroyed) onClose();
  else response?.once('close', onClose);
  return controller.signal;
}

/** A proxy's id is kept, so that its logs and ours can be joined, if it is safe in a header and a log. */
export function requestIdOf({ headers }: { readonly headers: RequestHeaders }): string {
  const given = headers['x-request-id'];
  return typeof given === 'string' && /^[\w.:-]{1,128}$/.test(given) ? given : randomUUID();
}
