import { LRUCache } from 'lru-cache';
import type { Log } from '../platform/log.js';
import { deferred, type MaybePromise } from '../platform/maybe-async.js';
import type { SCOPE } from '../platform/scope.js';
import type { RequestDetails, Caller } from '../platform/viewer.js';
import type { ResultCounter } from './counts.js';
import type { CacheDependencies } from './dependencies.js';
import type { Entries, Entry } from './entries.js';
import type { Keys } from './keys.js';
import type { PluginPolicy } from './plugin-policy.js';

/** A run that has no deadline of its own holds nobody up for longer than this. */
const LONGEST_FLIGHT_MS = 30_000;

interface Flight<Outcome> {
  /** Undefined if the run was given up. */
  readonly result: Promise<Outcome | undefined>;
  readonly leader: Leader;
}

/** A request that leads one or more flights. */
interface Leader {
  /** How many connected callers wait for its flights. */
  followers: number;
  readonly onLastFollower: (() => void)[];
  isAborted: boolean;
}

/** Lets equal cache misses in this process share one run, called a flight: the first leads it, and the others follow. */
export class SingleFlight<Outcome> {
  readonly #flights = new Map<string, Flight<Outcome>>();
  readonly #leaders = new WeakMap<RequestDetails, Leader>();

  /** Begins a flight. The function that it gives ends it, and only its first call counts. */
  lead(key: string, request: RequestDetails): (outcome?: Outcome) => void {
    const { promise: result, resolve } = deferred<Outcome | undefined>();
    const flight = { result, leader: this.#leader(request) };
    const end = (outcome?: Outcome): void => {
      clearTimeout(timer);
      if (this.#flights.get(key) === flight) this.#flights.delete(key);
      resolve(outcome);
    };
    const timer = setTimeout(end, LONGEST_FLIGHT_MS).unref();
    this.#flights.set(key, flight);
    return end;
  }

  /** The outcome of the flight under this key, if there is one. `waiter.signal` says when the follower has left. */
  follow(key: string, waiter?: { readonly signal: AbortSignal }): Promise<Outcome | undefined> | undefined {
    const flight = this.#flights.get(key);
    if (!flight || flight.leader.isAborted) return undefined;
    const { leader, result } = flight;
    // A signal of our own, here and in `shield`, since Node warns of a signal with over ten listeners.
    const signal = waiter && AbortSignal.any([waiter.signal]);
    if (signal?.aborted) return result;
    let isCounted = true;
    const leave = (): void => {
      signal?.removeEventListener('abort', leave);
      if (isCounted && --leader.followers === 0) for (const abort of leader.onLastFollower.splice(0)) abort();
      isCounted = false;
    };
    leader.followers += 1;
    signal?.addEventListener('abort', leave);
    return result.finally(leave);
  }

  /** A signal that aborts when the caller's has, and nobody waits for this request's runs any more. */
  shield(request: RequestDetails, callers: AbortSignal): { signal: AbortSignal; release: () => void } {
    const leader = this.#leader(request);
    const left = AbortSignal.any([callers]);
    const controller = new AbortController();
    const abort = (): void => {
      leader.isAborted = true;
      controller.abort(left.reason);
    };
    const onLeft = (): void => void (leader.followers === 0 ? abort() : leader.onLastFollower.push(abort));
    if (left.aborted) onLeft();
    else left.addEventListener('abort', onLeft, { once: true });
    // The caller's signal may outlive many requests, and must not keep their listeners.
    return { signal: controller.signal, release: () => left.removeEventListener('abort', onLeft) };
  }

  /** Whether this request's resolvers were told to stop. What they gave may then be partial. */
  wasAborted(request: RequestDetails): boolean {
    return this.#leaders.get(request)?.isAborted === true;
  }

  #leader(request: RequestDetails): Leader {
    let leader = this.#leaders.get(request);
    if (!leader)
      this.#leaders.set(request, (leader = { followers: 0, onLastFollower: [], isAborted: false }));
    return leader;
  }
}

/** The operation that wants a result. An `OperationScope` is one. */
export interface WaitingOperation {
  /** Aborts when the caller no longer wants the result. */
  readonly signal: AbortSignal;
  readonly deadline: {
    /** Set once the operation has been stopped, which aborts `signal`. */
    readonly reason: unknown;
    readonly cutBy: unknown;
    within<T>(work: PromiseLike<T>): MaybePromise<T>;
    assertRunning(): void;
  };
}

/** A lookup that began before its result was wanted. */
export interface HeadStart {
  readonly identity: unknown;
  readonly keys: Keys;
  /** What this process held for the caller, and whether its versions are current. */
  readonly entry?: Entry;
  readonly check?: Promise<boolean>;
}

/** An entry that was served after its `maxAge`. */
export interface StaleEntry {
  readonly key: string;
  /** Does nothing once a later entry has replaced it. It never rejects. */
  readonly remove: () => Promise<void>;
}

/** The run that renews a stale entry. */
export interface Renewal {
  /** That entry, and then the root results that the run looked for. Those that are still stale at its end are removed. */
  readonly replaces: StaleEntry[];
}

/** Renews one root field's result, in the context that it is given. `key` is the field's in the response. */
export interface RootRun<Scope> {
  readonly key: string | number;
  run(context: { readonly [SCOPE]: Scope }): Promise<unknown>;
}

export interface ServeScope {
  readonly reads: CacheDependencies;
  readonly caller: Caller;
  readonly log: Log;
  /** What the log calls the result. */
  readonly name: string;
  /** Otherwise it is a field's result, or a value of `cache.wrap`. */
  readonly isResponse?: boolean;
  /** Tells apart results of one name, so that each is explained once. */
  readonly id?: string;
  readonly headStart?: HeadStart;
  /** Set while the console is on. */
  counter?: ResultCounter | undefined;
  /** Set where the project's plugins have a say in whether the result may be reused. */
  readonly pluginPolicy?: PluginPolicy | undefined;
  /** Begins to renew an entry. Without it, no stale entry is served. */
  readonly renew?: ((stale: StaleEntry) => void) | undefined;
  readonly renewal?: Renewal | undefined;
  /** Pass the operation's scope wherever there is one: without it, a run that hangs outlives its deadline. */
  readonly waiter: WaitingOperation | undefined;
}

/** What a run leaves for those who waited: an entry for the callers who have its key, or why there is none. */
export type RunOutcome =
  { readonly key: string | undefined; readonly entry: Entry } | 'private' | 'unrepeatable' | 'failed';

/** What a run gives: undefined if it was cut short, and `later` if plugins have yet to decide. */
export type RunResult = RunOutcome | undefined | { readonly later: Promise<RunOutcome | undefined> };

/** How many runs of others a caller waits for: one that is another viewer's, one that is outdated, and a good one. */
const MOST_WAITS = 3;
const REMEMBERED_KEYS = 10_000;

/** Finds an entry for a caller: in this process, from a run under way, or in the store. */
export class Lookup {
  /** Results that could not be shared last time, so that callers do not queue for them in vain. */
  readonly #unshared = new LRUCache<string, 'private' | 'unrepeatable'>({ max: REMEMBERED_KEYS });

  constructor(
    private readonly entries: Entries,
    private readonly flights: SingleFlight<RunOutcome>,
  ) {}

  /** Gives a valid entry, or else calls `run`. */
  async findOrRun(keys: Keys, scope: ServeScope, run: () => Promise<RunResult>): Promise<Entry | undefined> {
    const { entries, flights } = this;
    const { headStart } = scope;
    // If a rule has already read the viewer, a miss would be private. So only a private entry will do.
    const onlyPrivate = scope.reads.private;
    const takesStale = scope.renew !== undefined;
    for (let waits = 0; waits < MOST_WAITS; waits++) {
      const held = entries.fromMemory(keys, onlyPrivate);
      const check = waits === 0 && held === headStart?.entry ? headStart?.check : undefined;
      if (held && (await entries.isValidInMemory(held, keys, takesStale, check))) return held;
      const newer = held && entries.fromMemory(keys, onlyPrivate);
      if (newer && (await entries.isValidInMemory(newer, keys, takesStale))) return newer;

      const last = this.#unshared.get(keys.public);
      const key = last === 'unrepeatable' ? undefined : keys.for(onlyPrivate || last === 'private');
      if (key === undefined) break;
      // Plugins decide at the end of an operation. Two that each waited for a field of the other's would never end.
      if (scope.pluginPolicy && !scope.isResponse) break;
      // Whoever can take a stale entry must not wait for its renewal, which cannot.
      const flight = takesStale ? `${key} or stale` : key;
      const pending = flights.follow(flight, scope.waiter);
      if (!pending) return this.#fetchOrRun(keys, scope, run, flights.lead(flight, scope.caller.request));

      const outcome = await (scope.waiter?.deadline.within(pending) ?? pending);
      scope.waiter?.deadline.assertRunning();
      if (outcome === 'failed') break;
      if (typeof outcome !== 'object') continue;
      const isOurs = outcome.key === keys.for(onlyPrivate || outcome.entry.private);
      // The run may have begun before a write that was acknowledged before this caller came.
      if (isOurs && (await entries.isValid(outcome.entry, keys, takesStale))) return outcome.entry;
    }
    return this.#fetchOrRun(keys, scope, run);
  }

  async #fetchOrRun(
    keys: Keys,
    { reads, waiter, renew }: ServeScope,
    run: () => Promise<RunResult>,
    endFlight?: (outcome?: RunOutcome) => void,
  ): Promise<Entry | undefined> {
    const deadline = waiter?.deadline;
    let outcome: RunResult;
    try {
      const entry = await this.entries.fromShared(keys, reads.private, renew !== undefined);
      if (entry) {
        outcome = { key: keys.for(entry.private), entry };
        return entry;
      }
      const running = run();
      // `within` keeps quiet about what fails after the operation is over.
      running.catch(() => deadline?.cutBy && endFlight?.());
      // A resolver may never settle, but the flight ends with its leader's deadline.
      outcome = await (deadline ? deadline.within(running) : running);
      return undefined;
    } catch (error) {
      deadline?.assertRunning();
      outcome = 'failed';
      throw error;
    } finally {
      const finish = (known: RunOutcome | undefined): void => {
        this.#remember(keys.public, known);
        endFlight?.(known);
      };
      if (typeof outcome === 'object' && 'later' in outcome) void outcome.later.then(finish);
      else finish(outcome);
    }
  }

  #remember(key: string, outcome: RunOutcome | undefined): void {
    if (outcome === undefined || outcome === 'failed') return;
    if (typeof outcome === 'string') this.#unshared.set(key, outcome);
    else if (outcome.entry.private) this.#unshared.set(key, 'private');
    else this.#unshared.delete(key);
  }
}
