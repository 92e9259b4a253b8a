import type { RequestDetails } from '../platform/viewer.js';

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
    let resolve: (outcome: Outcome | undefined) => void;
    const result = new Promise<Outcome | undefined>((settle) => (resolve = settle));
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
