import { randomBytes } from 'node:crypto';
import type { Store } from './store.js';

/** The source that every entry depends on. */
export const EVERYTHING = 'everything';

const VERSION_TTL_MS = 24 * 60 * 60 * 1000;
const RETRY_MS = 250;

/**
 * Each source (a table or a tag) has a version in the store. A reader notes it before reading, a writer deletes it
 * after committing, and an entry is served only while all its versions stand. A version is random and never
 * repeats, so this needs no atomic operation, and an evicted or flushed version can only cause a miss.
 */
export class Versions {
  readonly #store: Store;
  readonly #prefix: string;
  readonly #creating = new Map<string, Promise<string>>();
  /** Counts the times that a write may have gone unannounced. The cache is bypassed until `#settled` catches up. */
  #doubts = 0;
  #settled = 0;
  #retry: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(store: Store, prefix: string) {
    this.#store = store;
    this.#prefix = prefix;
  }

  get trusted(): boolean {
    return this.#settled === this.#doubts;
  }

  async current(name: string): Promise<string> {
    return (await this.#store.get(this.#prefix + name)) ?? this.#create(name);
  }

  async stillStand(stamps: readonly (readonly [string, string])[]): Promise<boolean> {
    const now = await Promise.all(stamps.map(([name]) => this.#store.get(this.#prefix + name)));
    return this.trusted && stamps.every(([, version], index) => version === now[index]);
  }

  /** Never rejects: the write stands, and if the store is away every entry is retired when it is back. */
  async retire(names: readonly string[]): Promise<void> {
    try {
      await Promise.all(names.map((name) => this.#store.delete(this.#prefix + name)));
    } catch {
      this.doubt();
    }
  }

  /** Retires every entry as soon as the store answers. */
  doubt(): void {
    this.#doubts += 1;
    this.#settleIn(0);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    if (!this.trusted) await this.#settle();
  }

  #settleIn(delay: number): void {
    clearTimeout(this.#retry);
    if (!this.#closed) this.#retry = setTimeout(() => void this.#settle(), delay).unref();
  }

  async #settle(): Promise<void> {
    const doubts = this.#doubts;
    try {
      await this.#store.delete(this.#prefix + EVERYTHING);
      this.#settled = Math.max(this.#settled, doubts);
    } catch {
      this.#settleIn(RETRY_MS);
    }
  }

  /** Readers that find no version share the one that is being made, or each would retire the last one's entry. */
  #create(name: string): Promise<string> {
    let created = this.#creating.get(name);
    if (!created) {
      const version = randomBytes(12).toString('base64url');
      created = this.#store
        .set(this.#prefix + name, version, VERSION_TTL_MS)
        .then(() => version)
        .finally(() => this.#creating.delete(name));
      this.#creating.set(name, created);
    }
    return created;
  }
}
