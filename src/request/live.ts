import type { FormattedExecutionResult } from 'graphql';
import type { Cache } from '../cache/cache.js';
import type { Changes } from '../cache/changes.js';
import { liveTimesOf, type LiveOptions } from '../operation/live/options.js';
import { LiveQuery, type FirstRun, type LiveParts, type Ran } from '../operation/live/query.js';
import { LiveRun } from '../operation/live/run.js';
import { Slots } from '../operation/live/slots.js';
import { UnwatchedNotices } from '../operation/live/unwatched.js';
import { codesOf } from '../operation/result.js';
import type { Feed } from '../operation/subscription/stream.js';
import type { Log } from '../platform/log.js';
import type { Monitor } from '../platform/monitor.js';
import type { Attempt } from './handle.js';
import type { IncomingRequest } from './incoming.js';
import { answerOf, type Reply } from './outcome.js';
import type { Question } from './protocol.js';

interface LiveQueriesParts {
  readonly cache: Cache;
  readonly changes: Changes;
  readonly options: LiveOptions | undefined;
  readonly monitor: Monitor;
  /** Sends one run along the whole path of a request. */
  readonly attempt: (
    incoming: IncomingRequest,
    question: Question,
    run: LiveRun,
  ) => Promise<[Attempt, Reply]>;
}

/** A server's live queries. A first run is an ordinary request, which this repeats whenever what it read has changed. */
export class LiveQueries {
  readonly #shared: LiveParts;
  readonly #checkMs: number;
  readonly #notices = new UnwatchedNotices();

  constructor(private readonly parts: LiveQueriesParts) {
    const { cache, changes, options } = parts;
    const { intervalMs, checkMs } = liveTimesOf(options);
    this.#shared = { cache, changes, intervalMs, flights: new Map(), slots: new Slots() };
    this.#checkMs = checkMs;
  }

  async start(): Promise<void> {
    await this.parts.changes.listen(this.#checkMs);
  }

  /** For any operation that could be streamed, since its reads must be noted before its document is known. */
  firstRun(): LiveRun {
    return new LiveRun(this.#shared);
  }

  /** A first run's result, with a notice of any root fields that no write will update. */
  withNotices(run: LiveRun, result: FormattedExecutionResult, log: Log): FormattedExecutionResult {
    const unwatched = run.reads.trace?.unwatched;
    return unwatched?.length ? this.#notices.addTo(result, unwatched, log) : result;
  }

  /** The results of a live query whose first run has succeeded. */
  open(incoming: IncomingRequest, question: Question, first: FirstRun): Feed {
    // The functions below must not mention `first`, or the query would keep its first result for as long as it is open.
    const opener = first.caller;
    return new LiveQuery(
      this.#shared,
      {
        isBusy: () => incoming.isBusy(opener),
        runAgain: (run, caller, subscriber) =>
          this.#runAgain(incoming.again(caller), { ...question, subscriber }, run),
      },
      first,
    );
  }

  /** Plugins and limits see each later run. Like a subscription's events, those get no line in the log. */
  async #runAgain(incoming: IncomingRequest, question: Question, run: LiveRun): Promise<Ran> {
    const [attempt, reply] = await this.parts.attempt(incoming, question, run);
    const { result } = reply;
    if (typeof result === 'string') throw new Error('A live query was answered with a page.');
    if (run.repeat) run.repeat.refusals = attempt.scope?.refusals ?? run.repeat.refusals;
    for (const code of codesOf(result)) this.parts.monitor.count?.('error', code);
    const { body } = answerOf(attempt, { ...reply, result });
    return { result, body, refusal: attempt.refusal, wasCrowded: attempt.scope?.meter.wasCrowded };
  }
}
