import { LRUCache } from 'lru-cache';
import { digest } from '../platform/canonical.js';
import type { Clock } from '../platform/clock.js';
import type { CacheDependencies } from './dependencies.js';
import type { Keys } from './keys.js';
import type { KeyValueStore } from './store.js';
import { VERSION_TTL_MS, type Stamps, type Versions } from './versions.js';

export interface Content {
  readonly text: string;
  /** What working it out cost. An entry that an earlier release stored has none. */
  readonly cost?: number;
  /** How many objects it holds, for the limit on a batch. An earlier release's entry has none. */
  readonly objects?: number;
}

export interface Entry extends Content {
  /** When the work that gave it began, in milliseconds. */
  readonly madeAt: number;
  readonly maxAge: number;
  /** Left out if it is 0, as in an earlier release's entry. */
  readonly staleWhileRevalidate?: number | undefined;
  readonly private: boolean;
  /** It read a header that `cache.vary` names. */
  readonly varied: boolean;
  readonly stamps: Stamps;
}

export function entryOf(content: Content, madeAt: number, reads: CacheDependencies): Entry {
  const { maxAge, varied, stamps } = reads;
  const staleWhileRevalidate = reads.staleWhileRevalidate || undefined;
  return {
    ...content,
    madeAt,
    maxAge,
    staleWhileRevalidate,
    private: reads.private,
    varied,
    stamps: [...stamps],
  };
}

function encode({ text, ...head }: Entry): string {
  return `${JSON.stringify(head)}\n${text}`;
}

function decode(stored: string): Entry {
  const end = stored.indexOf('\n');
  const head = JSON.parse(stored.slice(0, end)) as Omit<Entry, 'text'>;
  return { ...head, varied: head.varied === true, text: stored.slice(end + 1) };
}

interface EntriesParts {
  /** Undefined when nothing is shared with other processes. */
  readonly store: KeyValueStore | undefined;
  readonly versions: Versions;
  readonly clock: Clock;
  readonly prefix: string;
  readonly memoryBytes: number;
  readonly maxEntryBytes: number;
}

const ENTRY_OVERHEAD_BYTES = 400;
const STAMP_OVERHEAD_BYTES = 150;
const SHORTEST_SHARED_TEXT = 256;

/** At most: a character takes one byte or two. */
function bytesOf({ text, stamps }: Entry): number {
  const ofStamps = stamps.reduce((sum, [name]) => sum + 2 * name.length + STAMP_OVERHEAD_BYTES, 0);
  return 2 * text.length + ofStamps + ENTRY_OVERHEAD_BYTES;
}

/**
 * Entries in two tiers: this process's memory, and the shared store. Memory saves fetching and parsing an entry. Its
 * versions are still checked in the store at each use, so other instances need not tell this one of their writes.
 */
export class Entries {
  readonly #memory: LRUCache<string, Entry> | undefined;
  /** By the digest of a text, the key of the latest entry that had it. */
  readonly #keysByText = new LRUCache<string, string>({ max: 1000 });

  constructor(private readonly parts: EntriesParts) {
    if (parts.memoryBytes > 0)
      this.#memory = new LRUCache({ maxSize: parts.memoryBytes, sizeCalculation: bytesOf });
  }

  /** The caller's entry in this process. It may be served only once `isValid` has said so. */
  fromMemory(keys: Keys, onlyPrivate: boolean): Entry | undefined {
    const ofAll = onlyPrivate ? undefined : this.#memory?.get(keys.public);
    return ofAll ?? (keys.private === undefined ? undefined : this.#memory?.get(keys.private));
  }

  /** The caller's entry in the shared store, if it is valid. A store that fails gives none. */
  async fromShared(keys: Keys, onlyPrivate: boolean, takesStale: boolean): Promise<Entry | undefined> {
    const { store, prefix } = this.parts;
    if (!store) return undefined;
    const places = [onlyPrivate ? undefined : keys.public, keys.private].filter((key) => key !== undefined);
    try {
      const found = await Promise.all(
        places.map(async (key) => [key, await store.get(prefix + key)] as const),
      );
      for (const [key, stored] of found) {
        const entry = stored === undefined ? undefined : decode(stored);
        if (!entry || !(await this.isValid(entry, keys, takesStale))) continue;
        if (this.#lifeLeft(entry, false) > 0) this.#hold(key, entry);
        return entry;
      }
    } catch {
      // An outage is logged once, elsewhere. A value that cannot be read is about to be replaced.
    }
    return undefined;
  }

  /**
   * `isValid` for an entry from this process's memory. With a shared store, a stale one must come from there, since
   * another instance may have renewed or removed it.
   */
  isValidInMemory(entry: Entry, keys: Keys, takesStale: boolean, check?: Promise<boolean>): Promise<boolean> {
    return this.isValid(entry, keys, takesStale && !this.parts.store, check);
  }

  /** Whether the entry is within its age, and nothing that it read has changed. One round trip, unless `check` has made it. */
  async isValid(entry: Entry, keys: Keys, takesStale: boolean, check?: Promise<boolean>): Promise<boolean> {
    const { versions, store } = this.parts;
    const isInTime = this.#lifeLeft(entry, takesStale) > 0;
    if (isInTime && (await (check ?? versions.areCurrent(entry.stamps))) && versions.trusted) return true;
    // Other callers may still take it, and this is the only copy.
    if (!isInTime && !store && this.#lifeLeft(entry, true) > 0) return false;
    const key = keys.for(entry.private);
    if (key !== undefined && this.#memory?.peek(key) === entry) this.#memory.delete(key);
    return false;
  }

  /** Stores the entry, or gives the reason why not, which completes "it ...". */
  async keep(key: string, entry: Entry): Promise<string | undefined> {
    const { store, prefix, maxEntryBytes } = this.parts;
    const life = Math.min(Math.ceil(this.#lifeLeft(entry, true)), VERSION_TTL_MS);
    if (life <= 0) return 'took longer than its maxAge';
    if (Buffer.byteLength(entry.text) > maxEntryBytes)
      return `is over ${maxEntryBytes} bytes (cache.maxEntryBytes)`;
    this.#hold(key, entry);
    if (!store) return this.#memory?.has(key) ? undefined : 'does not fit in cache.memoryBytes';
    try {
      await store.set(prefix + key, encode(entry), life);
      return undefined;
    } catch {
      return 'was not taken by the store';
    }
  }

  /** Removes this key's entry from both tiers, if it is past its `maxAge` and was made before that time. It never rejects. */
  async removeStale(key: string, before: number): Promise<void> {
    const { store, prefix } = this.parts;
    const isStale = (entry: Entry): boolean => entry.madeAt < before && this.#lifeLeft(entry, false) <= 0;
    const held = this.#memory?.peek(key);
    if (held && isStale(held)) this.#memory?.delete(key);
    if (!store) return;
    try {
      const stored = await store.get(prefix + key);
      const entry = stored === undefined ? undefined : decode(stored);
      if (!entry || !isStale(entry)) return;
      const expired = { ...entry, text: '', staleWhileRevalidate: undefined, maxAge: 0, stamps: [] };
      await (store.delete ? store.delete(prefix + key) : store.set(prefix + key, encode(expired), 1));
    } catch {
      // An outage retires every entry.
    }
  }

  /** Many viewers' private entries often have the same text, which is then held once. Each still counts in full. */
  #hold(key: string, entry: Entry): void {
    const memory = this.#memory;
    if (!memory || entry.text.length < SHORTEST_SHARED_TEXT) return void memory?.set(key, entry);
    const textDigest = digest(entry.text);
    const text = memory.peek(this.#keysByText.get(textDigest) ?? key)?.text;
    memory.set(key, text === entry.text ? { ...entry, text } : entry);
    this.#keysByText.set(textDigest, key);
  }

  #lifeLeft({ madeAt, maxAge, staleWhileRevalidate = 0 }: Entry, withStale: boolean): number {
    return madeAt + (withStale ? maxAge + staleWhileRevalidate : maxAge) * 1000 - this.parts.clock.now();
  }
}
