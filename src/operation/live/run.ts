import { OperationTypeNode, type OperationDefinitionNode } from 'graphql';
import type { Cache } from '../../cache/cache.js';
import type { Cause, Changes } from '../../cache/changes.js';
import type { CacheDependencies } from '../../cache/dependencies.js';
import { Keys } from '../../cache/keys.js';
import { SourceTrace } from '../../cache/trace.js';
import { EVERYTHING } from '../../cache/versions.js';
import { deferred } from '../../platform/maybe-async.js';
import type { RefusalList } from '../../platform/refusals.js';
import { SCOPE } from '../../platform/scope.js';
import {
  executeOperation,
  identityOf,
  ownerOf,
  type ExecuteParts,
  type OperationRequest,
  type Planned,
  type Result,
} from '../execute/execute.js';
import { jsonOf, SerializedData } from '../result.js';

export function asksLive({ operation, directives }: OperationDefinitionNode): boolean {
  return operation === OperationTypeNode.QUERY && !!directives?.some(({ name }) => name.value === 'live');
}

/** A result that every caller with its key may have. Times are by `performance.now()`. */
interface Shared {
  readonly key: string;
  readonly isPrivate: boolean;
  readonly text: string;
  readonly objects: number;
  readonly stamps: ReadonlyMap<string, string>;
  readonly endedAt: number;
}

interface Flight {
  readonly startedAt: number;
  readonly result: Promise<Shared | undefined>;
  /** Set once it has ended with one. */
  shared?: Shared;
}

/** What a run after the first knows from its live query. */
export interface Repeat extends Cause {
  /** When the query first learnt of a change. Only a run that began later can stand in for this one. */
  readonly wokenAt: number;
  /** When it was free to run. */
  readonly dueAt: number;
  /** Whose the last result could be. Undefined if it was this caller's alone. */
  readonly audience: 'public' | 'private' | undefined;
  refusals: RefusalList | undefined;
}

export interface RunParts {
  readonly cache: Cache;
  readonly changes: Changes;
  /** The latest run under each cache key. */
  readonly flights: Map<string, Flight>;
  readonly intervalMs: number;
}

/** Callers who were woken together, but held back by load, may come this much later and still find the result. */
const LINGER_MS = 3000;
const MOST_WAITS = 2;

/** One pass of a live query along the path of a request. */
export class LiveRun {
  readonly reads: CacheDependencies;
  /** Before anything was read. Taking another run's result makes it that run's, if that is earlier. */
  startedAt = performance.now();
  /** False until the operation is seen to have `@live`. */
  isLive = false;
  /** Set if the result could be shared: with whom, and under which key. */
  audience: Repeat['audience'];
  key: string | undefined;
  #keys: Keys | undefined;
  #land: ((shared?: Shared) => void) | undefined;

  constructor(
    private readonly parts: RunParts,
    readonly repeat?: Repeat,
  ) {
    this.reads = parts.changes.dependencies();
  }

  /** Gives itself if the operation is a live query. Any other stops noting versions that it does not need. */
  begin(operation: OperationDefinitionNode): this | undefined {
    this.isLive = this.reads.isWatched = asksLive(operation);
    return this.isLive ? this : undefined;
  }

  /** The result of another caller's run, if this caller may have it. Otherwise others may now wait for this run. */
  async follow(parts: ExecuteParts, request: OperationRequest): Promise<Result | undefined> {
    const scope = request.context[SCOPE];
    const { reads, repeat } = this;
    // Filters that the `context` function gave the em decide which results are this caller's.
    if (scope.hasCustomisedEm) scope.inheritEarlyReads();
    const keys = (this.#keys = this.#keysOf(parts, request));
    const key = repeat?.audience && keys?.for(reads.private || repeat.audience === 'private');
    if (!repeat || !keys || !key) return undefined;

    for (let waits = 0; waits < MOST_WAITS; waits++) {
      const flight = this.parts.flights.get(key);
      if (!flight || !this.#isRecent(flight, repeat)) return void this.#lead(key);
      const shared = flight.shared ?? (await scope.deadline.within(flight.result));
      if (!shared) continue;
      if (shared.key !== keys.for(reads.private || shared.isPrivate)) break;
      const excess = scope.meter.isShared && scope.meter.addResult(shared.text.length, shared.objects);
      if (excess) throw excess;
      reads.inherit({ stamps: shared.stamps, private: shared.isPrivate, maxAge: 0 });
      this.startedAt = Math.min(this.startedAt, flight.startedAt);
      this.#noteAudience(shared.key);
      return { data: new SerializedData(shared.text) };
    }
    return undefined;
  }

  /** It passes the response cache by, whose entry the change has just retired. Stored root results are still used. */
  async execute(parts: ExecuteParts, request: OperationRequest, planned: Planned): Promise<Result> {
    const { reads } = this;
    const scope = request.context[SCOPE];
    await reads.sources([EVERYTHING]);
    if (!this.repeat) reads.trace = new SourceTrace();
    const result = await executeOperation(parts, request, undefined, planned);
    const isWhole = !result.errors && !this.parts.cache.flights.wasAborted(scope.caller.request);
    const key = isWhole && reads.obstacle === undefined ? this.#keys?.for(reads.private) : undefined;
    if (key === undefined) return result;
    this.#noteAudience(key);
    this.#land?.({
      key,
      isPrivate: reads.private,
      text: jsonOf(result.data),
      objects: scope.meter.objects,
      stamps: new Map(reads.stamps),
      endedAt: performance.now(),
    });
    return result;
  }

  /** However the run ended, nobody waits for it any longer. */
  end(): void {
    this.#land?.();
  }

  #noteAudience(key: string): void {
    this.key = key;
    this.audience = this.reads.private ? 'private' : 'public';
  }

  /** A plugin may make a result private after it has run, so with plugins nothing is shared. */
  #keysOf(parts: ExecuteParts, request: OperationRequest): Keys | undefined {
    const scope = request.context[SCOPE];
    if (scope.pluginPolicy || scope.refusedRoots.size > 0 || this.reads.obstacle !== undefined)
      return undefined;
    try {
      return new Keys(identityOf(parts, request), ownerOf(scope), this.parts.cache.options);
    } catch {
      // `cache.key` threw. The cache reports that, and is bypassed likewise.
      return undefined;
    }
  }

  /** A run that had ended before this one was due counts only while nothing that it read has changed. */
  #isRecent({ startedAt, shared }: Flight, { wokenAt, dueAt }: Repeat): boolean {
    if (startedAt < wokenAt) return false;
    return (
      !shared || shared.endedAt >= dueAt || !this.parts.changes.hasChanged(shared.stamps.keys(), startedAt)
    );
  }

  #lead(key: string): void {
    const { flights, intervalMs } = this.parts;
    const { promise: result, resolve } = deferred<Shared | undefined>();
    const flight: Flight = { startedAt: this.startedAt, result };
    flights.set(key, flight);
    this.#land = (shared) => {
      this.#land = undefined;
      flight.shared = shared;
      if (shared) setTimeout(forget, intervalMs + LINGER_MS, flights, key, flight).unref();
      else forget(flights, key, flight);
      resolve(shared);
    };
  }
}

function forget(flights: Map<string, Flight>, key: string, flight: Flight): void {
  if (flights.get(key) === flight) flights.delete(key);
}
