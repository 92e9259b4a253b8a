import { setTimeout as sleep } from 'node:timers/promises';
import { GraphQLError, type FormattedExecutionResult } from 'graphql';
import { viewerDigest } from '../../cache/keys.js';
import { digest } from '../../platform/canonical.js';
import type { Caller } from '../../platform/viewer.js';
import { codesOf, serialize } from '../result.js';
import { LastResult, type Feed } from '../subscription/stream.js';
import { LiveRun, type Repeat, type RunParts } from './run.js';
import type { Slots } from './slots.js';

export interface LiveParts extends RunParts {
  readonly slots: Slots;
}

/** What one run gave. */
export interface Ran {
  readonly result: FormattedExecutionResult;
  /** As the caller gets it. */
  readonly body: string;
  /** The code of the error for which nothing ran, before `formatError`. */
  readonly refusal?: unknown;
  /** It was too large beside the other operations of its socket, as when one write wakes them all. */
  readonly wasCrowded?: boolean | undefined;
}

export interface FirstRun {
  readonly run: LiveRun;
  readonly ran: Ran;
  readonly caller: Caller;
}

/** The request that opened a live query. */
interface Origin {
  /** Sends it along the whole path once more. */
  runAgain(run: LiveRun, caller: Caller, signal: AbortSignal): Promise<Ran>;
  /** Whether the server is near to refusing this caller's requests as overload. */
  isBusy(): boolean;
}

/** How many runs in a row may each be woken by a write of the one before, as when a query creates what it lacks. */
const MOST_DEPTH = 5;
const WAKES_ITSELF = new GraphQLError(
  'This live query keeps writing what live queries read, so it would run for ever. Move the write to a mutation.',
  { extensions: { code: 'BAD_REQUEST' } },
);

const FIRST_RETRY_MS = 250;
const SHORT_RETRY_MS = 5000;
/** By an error's code, the longest wait before its run is tried again with no change to wake it. */
const RETRY_MS: ReadonlyMap<unknown, number> = new Map([
  ['SERVICE_UNAVAILABLE', SHORT_RETRY_MS],
  ['RATE_LIMITED', SHORT_RETRY_MS],
  ['INTERNAL_SERVER_ERROR', 60_000],
  ['OTHER', 60_000],
]);
/** The client keeps its last result through so many runs that an outage or a limit has spoilt. */
const QUIET_FAILURES = 3;
const BUSY_MS = 500;
/** A timer takes no more than about 24 days, and a quota may be raised before it ends. */
const LONGEST_WAIT_MS = 60_000;

const TICK = { done: false, value: undefined } as const;
const DONE = { done: true, value: undefined } as const;

const viewerOf = ({ viewer }: Caller): string | null => viewer && viewerDigest(viewer);

function retryAfterMs({ errors = [] }: FormattedExecutionResult): number {
  // The project's `formatError` may have given anything.
  const seconds = errors.map((error: (typeof errors)[number] | undefined) => error?.extensions?.retryAfter);
  return (
    1000 * seconds.reduce<number>((most, each) => (typeof each === 'number' ? Math.max(most, each) : most), 1)
  );
}

/** One open live query. It keeps what its last run read, and nothing of that run's scope or result. */
export class LiveQuery implements Feed {
  readonly #closing = new AbortController();
  #first: string | undefined;
  #sent: string | undefined;
  #viewer: string | null;
  #last!: Pick<LiveRun, 'audience' | 'key'>;
  #repeat: Repeat | undefined;
  /** Set while a run is owed. Times are by `performance.now()`. */
  #woken: { readonly at: number; depth: number | undefined } | undefined;
  #notBefore = 0;
  #dueAt = 0;
  #failures = 0;
  #retry: NodeJS.Timeout | undefined;
  #onWake: (() => void) | undefined;
  #unwatch: (() => void) | undefined;
  #freeSlot: (() => void) | undefined;
  #running: AbortController | undefined;

  constructor(
    private readonly parts: LiveParts,
    private readonly origin: Origin,
    first: FirstRun,
  ) {
    this.#viewer = viewerOf(first.caller);
    this.#notBefore = first.run.startedAt + parts.intervalMs;
    this.#first = this.#settle(first.run, first.ran);
  }

  /** Resolves when a run is owed, and may start. */
  async next(): Promise<IteratorResult<unknown>> {
    if (this.#first !== undefined) return TICK;
    const { flights, intervalMs, slots } = this.parts;
    if (!this.#woken) await new Promise<void>((resolve) => (this.#onWake = resolve));
    await this.#until(this.#notBefore);
    // Queries that share their runs fall into step, so that together they cause one run in an interval.
    const latest = this.#last.key === undefined ? undefined : flights.get(this.#last.key);
    if (latest?.shared && this.parts.changes.hasChanged(latest.shared.stamps.keys(), latest.startedAt))
      await this.#until(latest.startedAt + intervalMs);
    this.#dueAt = performance.now();
    while (!this.#closing.signal.aborted) {
      this.#freeSlot = await slots.take();
      if (!this.#closing.signal.aborted && !this.origin.isBusy()) return TICK;
      this.#freeSlot();
      await this.#until(performance.now() + BUSY_MS * (1 + Math.random()));
      this.#dueAt = performance.now();
    }
    return DONE;
  }

  async render(_payload: unknown, caller: Caller): Promise<string | undefined> {
    const [first, viewer] = [this.#first, viewerOf(caller)];
    this.#first = undefined;
    if (first !== undefined) {
      if (viewer === this.#viewer) return first;
      this.#sent = undefined;
      return void this.#wake();
    }
    const { at: wokenAt = performance.now(), depth = 0 } = this.#woken ?? {};
    if (depth > MOST_DEPTH && this.#repeat?.hasWritten) throw WAKES_ITSELF;
    this.#woken = undefined;
    this.#viewer = viewer;
    this.#stopWaiting();

    const [{ audience }, dueAt, refusals] = [this.#last, this.#dueAt, this.#repeat?.refusals];
    const repeat = (this.#repeat = { wokenAt, dueAt, depth, audience, refusals, hasWritten: false });
    const run = new LiveRun(this.parts, repeat);
    this.#notBefore = run.startedAt + this.parts.intervalMs;
    const { signal } = (this.#running = new AbortController());
    try {
      const ran = await this.parts.changes.causedBy(repeat, () => this.origin.runAgain(run, caller, signal));
      return this.#closing.signal.aborted ? undefined : this.#settle(run, ran);
    } finally {
      this.#running = undefined;
      this.#freeSlot?.();
    }
  }

  rechecked(caller: Caller): void {
    if (viewerOf(caller) !== this.#viewer) this.#wake();
  }

  /** A credential that cannot be checked in an outage is checked again. Nothing is sent until then. */
  failed(thrown: unknown): unknown {
    if (!(thrown instanceof GraphQLError) || thrown.extensions.code !== 'SERVICE_UNAVAILABLE') return thrown;
    this.#freeSlot?.();
    if (this.#first !== undefined) this.#first = this.#sent = undefined;
    this.#notBefore = performance.now() + this.#backoff(SHORT_RETRY_MS);
    return void this.#wake();
  }

  close(): Promise<void> {
    this.#closing.abort();
    this.#running?.abort();
    this.#stopWaiting();
    this.#freeSlot?.();
    this.#onWake?.();
    return Promise.resolve();
  }

  /** Watches what the run read, and gives what to send, if anything. It throws a refusal that will not pass. */
  #settle(run: LiveRun, { result, body, refusal, wasCrowded }: Ran): string | undefined {
    const { errors, data } = result;
    const codes = refusal === undefined ? codesOf(result) : [refusal];
    // A plugin that answers in the run's place leaves nothing to watch.
    const wasSkipped = !run.isLive && data !== undefined;
    const retryMs = codes.reduce<number>(
      (least, code) => Math.min(least, RETRY_MS.get(code) ?? Infinity),
      wasCrowded || wasSkipped ? SHORT_RETRY_MS : Infinity,
    );
    if (data === undefined && retryMs === Infinity) throw new LastResult(body);

    if (data !== undefined) this.#last = { audience: run.audience, key: run.key };
    this.#unwatch = this.parts.changes.watch({ stamps: run.reads.stamps, wake: this.#wake }, run.startedAt);
    const isLimited = codes.includes('RATE_LIMITED');
    if (isLimited) {
      const waitMs = Math.min(LONGEST_WAIT_MS, retryAfterMs(result));
      this.#notBefore = Math.max(this.#notBefore, performance.now() + waitMs);
    }
    if (retryMs === Infinity) this.#failures = 0;
    else this.#retry = setTimeout(this.#wake, this.#backoff(retryMs)).unref();

    const isSpoilt = isLimited || codes.includes('SERVICE_UNAVAILABLE');
    if (data === undefined || (isSpoilt && this.#sent && this.#failures <= QUIET_FAILURES)) return undefined;
    // Without `extensions`, where a cost or a trace differs in each run.
    const sent = digest(serialize({ errors, data }, ''));
    if (sent === this.#sent) return undefined;
    this.#sent = sent;
    return body;
  }

  #backoff(mostMs: number): number {
    return Math.min(mostMs, FIRST_RETRY_MS * 2 ** this.#failures++) * (1 - Math.random() / 4);
  }

  /** A change from outside any live query has depth 0, and so starts the count again. */
  readonly #wake = (depth?: number): void => {
    const woken = (this.#woken ??= { at: performance.now(), depth });
    if (depth !== undefined) woken.depth = Math.min(depth, woken.depth ?? depth);
    this.#onWake?.();
    this.#onWake = undefined;
  };

  #stopWaiting(): void {
    clearTimeout(this.#retry);
    this.#unwatch?.();
    this.#unwatch = undefined;
  }

  /** A timer may fire a little early by this clock, so it is asked again. */
  async #until(time: number): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted && performance.now() < time)
      await sleep(Math.min(LONGEST_WAIT_MS, Math.ceil(time - performance.now())), undefined, {
        signal,
      }).catch(() => {});
  }
}
