import { locatedError, type GraphQLError } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import { isPromise, withDeadline, onAbort, type MaybePromise } from '../../platform/maybe-async.js';
import type { Monitor } from '../../platform/monitor.js';
import type { Caller, Viewer } from '../../platform/viewer.js';
import type { ErrorMask } from '../errors.js';
import type { Result } from '../execute/execute.js';
import type { Tally } from '../execute/size/meter.js';
import type { Bounds } from '../input-limits.js';
import { codesOf, serialize } from '../result.js';
import type { Streams } from './streams.js';

function credentialKeyOf(viewer: Viewer | null): string {
  return JSON.stringify(viewer && [viewer.id, viewer.narrow, viewer.keyTenant, viewer.resource]);
}

/** Why a stream that `first` opened may not go on for the caller as they are now, if it may not. */
function credentialFault(first: Caller, { viewer, rejected }: Caller): GraphQLError | undefined {
  if (credentialKeyOf(first.viewer) === credentialKeyOf(viewer)) return undefined;
  if (rejected === 'unavailable')
    return apiError('SERVICE_UNAVAILABLE', 'Your credential cannot be checked just now. Subscribe again.');
  const [state, reason] =
    rejected === 'expired' ? ['has expired', 'EXPIRED'] : ['is no longer valid', 'INVALID'];
  return apiError('UNAUTHENTICATED', `Your credential ${state}. Sign in, and subscribe again.`, { reason });
}

/** When the credential says that it ends, in milliseconds since the Unix epoch. */
function expiryOf({ viewer }: Caller): number {
  const exp = viewer?.claims.exp;
  return typeof exp === 'number' ? exp * 1000 : Infinity;
}

/** One subscriber as their transport sees them. */
export interface Subscriber {
  /** The request's. */
  readonly id: string;
  readonly log: () => Log;
  /** As they were when the stream opened. */
  readonly caller: Caller;
  /** Asked for each event, and now and then in between. */
  callerNow(): MaybePromise<Caller>;
  /** Aborts when the caller leaves. */
  readonly signal: AbortSignal;
  /** Shared by whatever runs on the same connection, so that the limits on size bound all of that together. */
  readonly tally: Tally | undefined;
}

/** Where a stream's results come from: a subscription's source, or a live query. */
export interface Feed {
  /** Resolves when there is something to render. */
  next(): Promise<IteratorResult<unknown>>;
  /** The result as JSON, for the caller as they are now, or undefined to send nothing. */
  render(payload: unknown, caller: Caller): Promise<string | undefined>;
  /** The credential of an idle stream has been checked, and still holds. */
  rechecked?(caller: Caller): void;
  /** The error that ends the stream, or undefined if it goes on. */
  failed(thrown: unknown): unknown;
  /** It never rejects. */
  close(): Promise<void>;
}

/** Ends a stream with a result that is JSON already. */
export class LastResult extends Error {
  constructor(readonly json: string) {
    super('The stream was refused.');
  }
}

export interface StreamParts {
  readonly streams: Streams;
  readonly mask: ErrorMask;
  readonly monitor: Monitor;
  readonly inputLimits: Bounds;
}

/** An idle stream's credential is checked after one to two of these, so that the checks spread out. */
const RECHECK_MS = 15_000;

const DONE = { done: true, value: undefined } as const;

/** A feed's results as JSON. Each is made when it is asked for, so none waits with an outdated check. */
export class ResultStream implements AsyncIterableIterator<string> {
  readonly #unwatch: () => void;
  readonly #closed: (() => void) | undefined;
  #first: Promise<IteratorResult<unknown>> | undefined;
  #previous: Promise<IteratorResult<string>> | undefined;
  /** Ends the wait for a payload or for its result. */
  #wake: ((nothing: undefined) => void) | undefined;
  #ended: Promise<void> | undefined;
  #finalResult: string | undefined;
  #checkAt = Infinity;

  constructor(
    private readonly parts: StreamParts,
    private readonly feed: Feed,
    private readonly subscriber: Subscriber,
  ) {
    parts.streams.add(this);
    this.#closed = parts.monitor.opened?.('subscription');
    this.#scheduleCheck(subscriber.caller);
    this.#unwatch = onAbort(subscriber.signal, () => void this.end());
    if (subscriber.signal.aborted) void this.end();
    // A generator starts only now, and must be listening by the time that the subscription is acknowledged.
    else (this.#first = this.#pull()).catch(() => {});
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<string>> {
    return (this.#previous = this.#previous?.then(() => this.#next()) ?? this.#next());
  }

  async return(): Promise<IteratorResult<string>> {
    this.#finalResult = undefined;
    await this.end();
    return DONE;
  }

  sweep(now: number): void {
    if (now < this.#checkAt) return;
    this.#checkAt = Infinity;
    this.#identify()
      .then((caller) => this.feed.rechecked?.(caller))
      .catch((error: unknown) => this.#fail(error));
  }

  /** With an error, that is the last result. */
  end(error?: Error): Promise<void> {
    if (this.#ended) return this.#ended;
    if (error) this.#finalResult = this.#finalResultOf(error);
    this.parts.streams.delete(this);
    this.#closed?.();
    this.#unwatch();
    this.#wake?.(undefined);
    return (this.#ended = this.feed.close());
  }

  async #next(): Promise<IteratorResult<string>> {
    while (!this.#ended) {
      try {
        const step = await this.#untilEnd(this.#first ?? this.#pull());
        this.#first = undefined;
        if (!step || step.done) break;
        await this.parts.streams.throttle.take();
        if (this.#ended) break;
        const text = await this.#untilEnd(this.#render(step.value));
        if (text !== undefined && !this.#ended) return { done: false, value: text };
      } catch (error) {
        this.#fail(error);
      }
    }
    await this.end();
    const value = this.#finalResult;
    this.#finalResult = undefined;
    return value === undefined ? DONE : { done: false, value };
  }

  async #pull(): Promise<IteratorResult<unknown>> {
    return this.#ended ? DONE : this.feed.next();
  }

  /** Not `Promise.race`, which would keep every event for as long as the stream lasts. */
  #untilEnd<T>(work: Promise<T>): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      this.#wake = resolve;
      work.then(resolve, reject);
    });
  }

  async #render(payload: unknown): Promise<string | undefined> {
    const caller = await this.#identify();
    return this.#ended ? undefined : this.feed.render(payload, caller);
  }

  /** The caller as they are now. It throws unless they are still the one who subscribed. */
  async #identify(): Promise<Caller> {
    const asked = this.subscriber.callerNow();
    const caller = isPromise(asked)
      ? await withDeadline(asked, this.parts.inputLimits.timeoutMs, () =>
          apiError('SERVICE_UNAVAILABLE', 'Your credential was not checked in time. Subscribe again.'),
        )
      : asked;
    const lapse = credentialFault(this.subscriber.caller, caller);
    if (lapse) throw lapse;
    this.#scheduleCheck(caller);
    return caller;
  }

  #scheduleCheck(caller: Caller): void {
    if (!caller.viewer) return;
    const [now, expiry] = [this.parts.streams.clock.now(), expiryOf(caller)];
    this.#checkAt = Math.min(now + RECHECK_MS * (1 + Math.random()), expiry > now ? expiry : Infinity);
  }

  #fail(thrown: unknown): void {
    if (this.#ended) return;
    const error = this.feed.failed(thrown);
    if (error === undefined) return;
    void this.end(error instanceof LastResult ? error : locatedError(error, undefined));
  }

  /** It never throws, or an error that JSON cannot hold would keep the source and its leases for ever. */
  #finalResultOf(error: Error): string {
    if (error instanceof LastResult) return error.json;
    const { log, id } = this.subscriber;
    try {
      return serializeEvent(this.parts, { errors: [locatedError(error, undefined)] }, this.subscriber);
    } catch (err) {
      log().error({ err }, "A subscription's error cannot be sent as JSON.");
      const extensions = { code: 'INTERNAL_SERVER_ERROR' };
      return serialize({ errors: [{ message: 'Internal server error.', extensions }] }, id);
    }
  }
}

export function serializeEvent(
  { mask, monitor }: StreamParts,
  { errors, data }: Result,
  { log, id }: Subscriber,
): string {
  const formatted = errors?.map((error) => mask.report(error, log()));
  if (formatted) for (const code of codesOf({ errors: formatted })) monitor.count?.('error', code);
  return serialize({ errors: formatted, data: data as Record<string, unknown> | undefined }, id);
}
