import { AsyncLocalStorage } from 'node:async_hooks';
import { LRUCache } from 'lru-cache';
import type { Hub } from '../data/pubsub.js';
import { CacheDependencies } from './dependencies.js';
import type { Versions } from './versions.js';

/** No project can publish or subscribe to the empty topic. */
const TOPIC = '';
const RECENT_CHANGES = 20_000;
const SOURCES_IN_A_CHECK = 500;

/** One result of a live query, which waits for a change to anything that it read. */
interface ChangeListener {
  /** The version that each table or tag had when it was read. */
  readonly stamps: ReadonlyMap<string, string>;
  /** `depth` is undefined if the change was found by its version, and so its cause is not known. */
  readonly wake: (depth?: number) => void;
}

/** A live query's run, as the cause of its own writes. */
export interface Cause {
  /** How many runs in a row, each woken by a write of the one before, led to this one. */
  readonly depth: number;
  hasWritten: boolean;
}

function isMessage(value: unknown): value is [depth: number, sources: string[]] {
  return (
    Array.isArray(value) &&
    typeof value[0] === 'number' &&
    Array.isArray(value[1]) &&
    value[1].every((source) => typeof source === 'string')
  );
}

/**
 * Tells live queries that something they read has changed. A message to every instance makes that quick. Comparing
 * versions now and then makes it certain, since a message can be lost, and an instance without `live` sends none.
 */
export class Changes {
  readonly #listeners = new Map<string, Set<ChangeListener>>();
  /** When each source last changed, by `performance.now()`. */
  readonly #recent = new LRUCache<string, { at: number; depth: number }>({ max: RECENT_CHANGES });
  readonly #cause = new AsyncLocalStorage<Cause>();
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    private readonly versions: Versions,
    private readonly hub: Hub,
  ) {}

  /** For a run that may turn out to be a live query's. */
  dependencies(): CacheDependencies {
    const reads = new CacheDependencies(this.versions);
    reads.isWatched = true;
    return reads;
  }

  /** Call it once the sources' versions have ended. The writer does not wait for the message. */
  announce(sources: readonly string[]): void {
    if (sources.length === 0) return;
    const cause = this.#cause.getStore();
    if (cause) cause.hasWritten = true;
    void this.hub.publish(TOPIC, JSON.stringify([cause ? cause.depth + 1 : 0, sources]));
  }

  causedBy<T>(cause: Cause, work: () => T): T {
    return this.#cause.run(cause, work);
  }

  /** Only a process that serves live queries calls this. */
  async listen(checkMs: number): Promise<void> {
    void this.#receive();
    const checkLater = (): void => {
      if (!this.#isClosed)
        this.#timer = setTimeout(() => void this.#check().then(checkLater), checkMs).unref();
    };
    checkLater();
    await this.hub.listen();
  }

  /** Wakes the listener for each change since its run began, and from now on. Gives the function that ends it. */
  watch(listener: ChangeListener, since: number): () => void {
    for (const source of listener.stamps.keys()) {
      this.#listeners.set(source, (this.#listeners.get(source) ?? new Set<ChangeListener>()).add(listener));
      const last = this.#recent.peek(source);
      if (last && last.at >= since) listener.wake(last.depth);
    }
    return () => {
      for (const source of listener.stamps.keys()) {
        const listeners = this.#listeners.get(source);
        if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(source);
      }
    };
  }

  /** Whether a message has told of a change to any of these. */
  hasChanged(sources: Iterable<string>, since: number): boolean {
    return [...sources].some((source) => (this.#recent.peek(source)?.at ?? -Infinity) >= since);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  async #receive(): Promise<void> {
    try {
      for await (const message of this.hub.subscribe([TOPIC]))
        if (isMessage(message)) this.#changed(...message);
    } catch {
      // The inbox overflowed. The next check finds what it held.
      void this.#receive();
    }
  }

  #changed(depth: number, sources: readonly string[]): void {
    const change = { at: performance.now(), depth };
    for (const source of sources) {
      this.#recent.set(source, change);
      for (const listener of this.#listeners.get(source) ?? []) listener.wake(depth);
    }
  }

  /** While the store is away it finds nothing. Every version that was noted before is out of date once it is back. */
  async #check(): Promise<void> {
    const all = [...this.#listeners.keys()];
    for (let from = 0; from < all.length && !this.#isClosed; from += SOURCES_IN_A_CHECK) {
      const sources = all.slice(from, from + SOURCES_IN_A_CHECK);
      // A listener that begins during the round trip may hold a newer version than its answer.
      const listening = sources.map((source) => [...(this.#listeners.get(source) ?? [])]);
      const versions = await this.versions.peek(sources);
      if (!versions) return;
      for (const [at, source] of sources.entries())
        for (const listener of listening[at] ?? [])
          if (listener.stamps.get(source) !== versions[at] && this.#listeners.get(source)?.has(listener))
            listener.wake();
    }
  }
}
