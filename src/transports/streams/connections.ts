import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RunningAccounts } from '../../accounts/index.js';
import type { Log } from '../../platform/log.js';
import { atMost } from '../../platform/maybe-async.js';
import type { GraphqlParts } from '../http/graphql.js';
import type { StreamSettings } from './options.js';

export interface StreamingParts extends GraphqlParts {
  readonly accounts?: RunningAccounts | undefined;
  readonly settings: StreamSettings;
  readonly connections: Connections;
}

/** Ends a connection in a way that makes its client reconnect, and resolves once it has gone. */
type GoAway = (overdue: Promise<void>) => Promise<void>;

/** How long a client has to take its last bytes, and a resolver to clean up, when the server closes. */
export const CLOSE_GRACE_MS = 1000;

/** The sockets and event streams that are open, none of which would end by itself. */
export class Connections {
  readonly #open = new Set<GoAway>();
  #overdue: Promise<void> | undefined;

  get isClosing(): boolean {
    return this.#overdue !== undefined;
  }

  /** Gives the function to call when the connection has gone. */
  add(goAway: GoAway): () => void {
    const overdue = this.#overdue;
    if (overdue) queueMicrotask(() => void goAway(overdue));
    else this.#open.add(goAway);
    return () => void this.#open.delete(goAway);
  }

  async close(overdue: Promise<void>): Promise<void> {
    this.#overdue = overdue;
    await Promise.all([...this.#open].map((goAway) => goAway(overdue)));
  }
}

/** What a socket and an event stream have in common. */
interface Sink {
  unsent(): number;
  /** `sent` is called when the text has left this process, or never will. */
  write(text: string, sent?: () => void): void;
  destroy(): void;
}

const BUSY_BYTES = 16 * 1024;
/** How long an event waits for a client that is behind. */
const SLOW_CLIENT_WAIT_MS = 100;
const EVENTS_A_TURN = 32;

/** Writes to one client, and drops it if it falls too far behind or stops answering. */
export class StreamWriter {
  #heartbeat: NodeJS.Timeout | undefined;
  #isAwaitingAnswer = false;
  #isOpen = true;

  constructor(
    private readonly sink: Sink,
    private readonly settings: StreamSettings,
    private readonly log: Log,
    private readonly requestId: string,
  ) {}

  /** The bound is checked before a write, so that a single large result does not drop a healthy client. */
  hasRoom(): boolean {
    if (this.#isOpen && this.sink.unsent() > this.settings.maxBufferedBytes)
      this.#drop('it is not reading (subscriptions.maxBufferedBytes)');
    return this.#isOpen;
  }

  send(text: string): void {
    if (this.hasRoom()) this.sink.write(text);
  }

  /** Sends events until they end or `signal` aborts, and closes their iterator either way. */
  async sendEvents(
    events: AsyncIterableIterator<string>,
    signal: AbortSignal,
    frame: (event: string) => string,
  ): Promise<void> {
    let closing: Promise<unknown> | undefined;
    // At once, and not after the next event, which may never come.
    const close = (): void =>
      void (closing ??= events.return?.().catch((err: unknown) => {
        this.log.error({ err, requestId: this.requestId }, 'Closing a subscription failed.');
      }));
    signal.addEventListener('abort', close);
    try {
      for (let count = 1; !signal.aborted; count++) {
        const event = await events.next();
        if (event.done || signal.aborted || !this.hasRoom()) break;
        const sent = new Promise<void>((resolve) => this.sink.write(frame(event.value), resolve));
        // A source that is always ready must neither outrun a client that reads, nor starve other clients.
        if (this.sink.unsent() > Math.min(BUSY_BYTES, this.settings.maxBufferedBytes / 2))
          await atMost(SLOW_CLIENT_WAIT_MS, sent);
        if (count % EVENTS_A_TURN === 0) await nextTurn();
      }
    } finally {
      signal.removeEventListener('abort', close);
      close();
      await closing;
    }
  }

  /** Calls `ping` on each beat. Unless `answered` is called before the next, the client is dropped. */
  startHeartbeat(ping: () => void): void {
    const beat = (): void => {
      if (!this.#isOpen) return;
      if (this.#isAwaitingAnswer) return this.#drop('it missed a heartbeat (subscriptions.heartbeat)');
      this.#isAwaitingAnswer = true;
      ping();
    };
    // After a stall, timers run before the answers that arrived during it are read.
    this.#heartbeat = setInterval(() => setImmediate(beat), this.settings.heartbeatMs).unref();
  }

  answered(): void {
    this.#isAwaitingAnswer = false;
  }

  /** Nothing is written after this. */
  stop(): void {
    this.#isOpen = false;
    clearInterval(this.#heartbeat);
  }

  #drop(why: string): void {
    this.log.info({ requestId: this.requestId }, `A client is dropped, because ${why}.`);
    this.stop();
    this.sink.destroy();
  }
}
