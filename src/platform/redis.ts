import { setTimeout as sleep } from 'node:timers/promises';
import type { createClient } from '@redis/client';
import { messageOf } from './errors.js';
import type { Log } from './log.js';
import { withDeadline } from './maybe-async.js';
import { StartupError } from './problems.js';

export type RedisClient = ReturnType<typeof createClient>;

/** The process's one connection to Redis. It reconnects by itself, and never makes a caller wait for that. */
export interface Redis {
  readonly available: boolean;
  /**
   * Rejects at once while Redis is away, and within about half a second when it falls silent.
   * A command that was rejected may still have run. The client differs after a reconnection.
   */
  run<T>(work: (client: RedisClient) => Promise<T>): Promise<T>;
  /** The listener runs at the end of every outage, just before `available` turns true. */
  onRecovery(listener: () => void): void;
  close(): Promise<void>;
}

/** Redis cannot be reached. The connection has logged that, so a caller need not. */
export class RedisAwayError extends Error {
  override readonly name = 'RedisAwayError';

  constructor() {
    super('Redis is not available.');
  }
}

// Patience is counted in beats of a timer, not read from a clock. However long our own event loop stalls,
// that is one beat, and the socket is read between beats: a busy process does not blame Redis.
const BEAT_MS = 50;
const BEATS_OF_SILENCE = 10;
const BEATS_FOR_ONE_CALL = 60;
const BEATS_AT_START = 20;

const CONNECT_MS = 5000;
const RETRY_MS = 200;

/** Replies by which a server says that it serves nobody for now. */
const NOT_SERVING = /^(LOADING|BUSY|MASTERDOWN) /;

interface Call {
  readonly began: number;
  reject(error: Error): void;
}

class Connection implements Redis {
  readonly #newClient: (signal: AbortSignal) => RedisClient;
  readonly #describe: (error: unknown) => string;
  readonly #log: Log;
  readonly #listeners: (() => void)[] = [];
  /** Oldest first. */
  readonly #calls = new Set<Call>();
  #state: 'starting' | 'up' | 'away' | 'closed' = 'starting';
  #link: { readonly client: RedisClient; readonly socket: AbortController } | undefined;
  #retry: NodeJS.Timeout | undefined;
  #pulse: NodeJS.Timeout | undefined;
  #beat = 0;
  #lastHeard = 0;

  constructor(
    newClient: (signal: AbortSignal) => RedisClient,
    describe: (error: unknown) => string,
    log: Log,
  ) {
    this.#newClient = newClient;
    this.#describe = describe;
    this.#log = log;
  }

  get available(): boolean {
    return this.#state === 'up';
  }

  async start(): Promise<void> {
    const attempt = this.#connect();
    for (let beat = 0; beat < BEATS_AT_START && this.#state === 'starting'; beat++) {
      await Promise.race([attempt, sleep(BEAT_MS)]);
    }
    if (this.#state === 'starting') this.#goAway('it did not answer within a second');
  }

  run<T>(work: (client: RedisClient) => Promise<T>): Promise<T> {
    const client = this.#link?.client;
    if (!client || !this.available) return Promise.reject(new RedisAwayError());
    return new Promise((resolve, reject) => {
      const call = { began: this.#beat, reject };
      if (this.#calls.size === 0) this.#lastHeard = this.#beat;
      this.#calls.add(call);
      this.#pulse ??= setInterval(() => this.#checkPulse(), BEAT_MS).unref();
      void new Promise<T>((settle) => settle(work(client)))
        .then(resolve, (error: Error) => {
          if (NOT_SERVING.test(messageOf(error))) this.#lose(client, error);
          reject(error);
        })
        .then(() => {
          if (this.#calls.delete(call)) this.#lastHeard = this.#beat;
        });
    });
  }

  onRecovery(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Calls under way get their answer first, unless Redis is silent. */
  async close(): Promise<void> {
    this.#state = 'closed';
    clearTimeout(this.#retry);
    while (this.#calls.size > 0) await sleep(5);
    this.#disconnect();
  }

  async #connect(): Promise<void> {
    const socket = new AbortController();
    const client = this.#newClient(socket.signal);
    this.#link = { client, socket };
    client.on('error', (error) => this.#lose(client, error));
    try {
      const ready = client.connect().then(() => client.ping());
      await withDeadline(ready, CONNECT_MS, () => new Error('it did not answer'));
      if (this.#link?.client !== client || this.#state === 'closed') return;
      if (this.#state === 'away') {
        for (const listener of this.#listeners) listener();
        this.#log.info('Redis is back.');
      }
      this.#state = 'up';
    } catch (error) {
      this.#lose(client, error);
    }
  }

  #checkPulse(): void {
    this.#beat++;
    const [oldest] = this.#calls;
    if (!oldest) return this.#stopPulse();
    if (this.#beat - this.#lastHeard >= BEATS_OF_SILENCE || this.#beat - oldest.began >= BEATS_FOR_ONE_CALL) {
      this.#lose(this.#link?.client, new Error('it did not answer in time'));
    }
  }

  #stopPulse(): void {
    clearInterval(this.#pulse);
    this.#pulse = undefined;
  }

  /** A silent socket may never speak again, so every loss ends the connection and begins a new one. */
  #lose(client: RedisClient | undefined, cause: unknown): void {
    if (client !== this.#link?.client) return;
    this.#disconnect();
    if (this.#state === 'closed') return;
    this.#goAway(this.#describe(cause));
    this.#retry = setTimeout(() => void this.#connect(), RETRY_MS).unref();
  }

  #goAway(reason: string): void {
    if (this.#state === 'away') return;
    this.#state = 'away';
    this.#log.warn({ reason }, 'Redis is away. Limits count in this process, and the cache is bypassed.');
  }

  #disconnect(): void {
    const link = this.#link;
    this.#link = undefined;
    this.#stopPulse();
    for (const call of this.#calls) call.reject(new RedisAwayError());
    this.#calls.clear();
    if (link?.client.isOpen) link.client.destroy();
    // The client does not end a socket that is still connecting.
    link?.socket.abort();
  }
}

/** Resolves within about a second, whether or not Redis answers. */
export async function connectRedis(url: string, log: Log): Promise<Redis> {
  const { createClient } = await import('@redis/client');
  const newClient = (signal?: AbortSignal): RedisClient =>
    createClient({ url, disableOfflineQueue: true, socket: { reconnectStrategy: false, signal } });

  let password: string | undefined;
  try {
    password = newClient().options.password;
  } catch {
    const form = 'redis://[[user]:password@]host[:port][/database], or rediss:// for TLS';
    throw new StartupError([{ message: `REDIS_URL is not a Redis address. Write ${form}.` }]);
  }
  const describe = (error: unknown): string => {
    // A failure on every address of a host has a code and no message. A server may echo what it was sent.
    const text = messageOf(error) || String((error as { code?: unknown }).code);
    return password ? text.replaceAll(password, '***') : text;
  };

  const connection = new Connection(newClient, describe, log);
  await connection.start();
  return connection;
}
