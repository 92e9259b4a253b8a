import { GraphQLError } from 'graphql';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { parseDuration } from '../platform/duration.js';
import { callerKeyOf, NO_CALLER, type FairQueue } from '../platform/fair-queue.js';
import type { Log } from '../platform/log.js';
import type { LoopTurns } from '../platform/loop-turns.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import { duration, either, section, type Options } from '../platform/shape.js';
import type { Caller, RequestDetails } from '../platform/viewer.js';

export const overloadFields = {
  /**
   * New operations are refused while they would wait longer than `maxWait` for the event loop and the database's
   * pool. Its default is `database.poolTimeout` if that is set, and else `"1s"`. `false` refuses none.
   */
  overload: either((value) => value === false, z.literal(false), section({ maxWait: duration })),
};

export interface OverloadOptions extends Options<typeof overloadFields> {}

interface OverloadParts {
  readonly options: OverloadOptions['overload'];
  readonly poolTimeout: string | undefined;
  readonly loop: LoopTurns;
  readonly pool: FairQueue | undefined;
  readonly log: Log;
}

/** What is needed of an `IncomingRequest`. */
interface Incoming {
  readonly request: RequestDetails;
  caller(): MaybePromise<Caller>;
}

/** An episode is over once nothing has been refused for this long. */
const EPISODE_GAP_MS = 10_000;
const MOST_RETRY_SECONDS = 30;

export class Overloaded extends GraphQLError {
  constructor(retryAfter: number) {
    super(`The server is overloaded, and ran nothing. Try again in ${retryAfter}s.`, {
      extensions: { code: 'SERVICE_UNAVAILABLE', reason: 'OVERLOADED', retryAfter },
    });
  }
}

/** Refuses a request whose caller would wait too long. The queues are fair, so that is first whoever holds the most. */
export class Overload {
  readonly #maxWait: number;
  /** Whose each recent credential was, so that a refusal need not identify, which can itself use the pool. */
  readonly #callers = new LRUCache<string, string>({
    maxSize: 1024 * 1024,
    sizeCalculation: (callerKey, credential) => callerKey.length + credential.length,
    ttl: EPISODE_GAP_MS,
  });
  /** Made once for each wait, since a stack trace would be most of a refusal's cost. */
  readonly #refusals: Overloaded[] = [];
  #identifying = 0;
  #refusedAt = -Infinity;

  constructor(private readonly parts: OverloadParts) {
    const { options, poolTimeout = '1s' } = parts;
    this.#maxWait = options === false ? Infinity : (parseDuration(options?.maxWait ?? poolTimeout) ?? 0);
  }

  /** Undefined while nothing waits. Otherwise it may reject with `Overloaded`. */
  admit(incoming: Incoming): Promise<void> | undefined {
    const { loop, pool } = this.parts;
    loop.noteArrival();
    const isIdle = loop.queue.isEmpty && pool?.isEmpty !== false;
    return isIdle || this.#maxWait === Infinity ? undefined : this.#judge(incoming);
  }

  /** Whether this caller would wait a quarter of what gets a request refused. Live queries and renewals then hold back. */
  isNear(callerKey: string): boolean {
    const { loop, pool } = this.parts;
    const mostMs = this.#maxWait / 4;
    if (mostMs === Infinity) return false;
    return (
      loop.expectedWait(callerKey, mostMs / 2) + (pool?.expectedWait(callerKey, mostMs / 2) ?? 0) > mostMs
    );
  }

  async #judge(incoming: Incoming): Promise<void> {
    const { headers, ip } = incoming.request;
    const presented = headers.authorization ?? headers['x-api-key'] ?? headers.cookie;
    const credential = presented && `${ip} ${String(presented)}`;
    const known = credential && this.#callers.get(credential);
    if (known) return this.#assertRoom(known);
    // Looking credentials up is no caller's work, so if that is behind, nobody can be told apart.
    if (this.#identifying > 0) this.#assertRoom(NO_CALLER);
    const callerKey = callerKeyOf(await this.#identify(incoming));
    if (credential) this.#callers.set(credential, callerKey);
    this.#assertRoom(callerKey);
  }

  /** A caller whom identifying refuses counts by address. The transport reports that refusal later. */
  async #identify(incoming: Incoming): Promise<Caller> {
    this.#identifying++;
    try {
      return await incoming.caller();
    } catch {
      return { viewer: null, request: incoming.request };
    } finally {
      this.#identifying--;
    }
  }

  #assertRoom(callerKey: string): void {
    const { loop, pool, log } = this.parts;
    const burstMs = this.#maxWait / 2;
    const loopMs = loop.expectedWait(callerKey, burstMs);
    const poolMs = pool?.expectedWait(callerKey, burstMs) ?? 0;
    if (loopMs + poolMs <= this.#maxWait) return;
    const now = performance.now();
    if (now - this.#refusedAt > EPISODE_GAP_MS) {
      const cause = poolMs > loopMs ? 'database pool' : 'event loop';
      log.warn(
        { cause, waitMs: Math.round(loopMs + poolMs) },
        'Overloaded: new operations are being refused.',
      );
    }
    this.#refusedAt = now;
    const seconds = Math.min(MOST_RETRY_SECONDS, Math.max(1, Math.round((loopMs + poolMs) / 1000)));
    throw (this.#refusals[seconds] ??= new Overloaded(seconds));
  }
}
