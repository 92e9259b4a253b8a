import { canonical, digest } from '../platform/canonical.js';
import type { Clock } from '../platform/clock.js';
import type { Viewer } from '../platform/viewer.js';
import type { Ledger } from './ledger.js';
import type { Store } from './store.js';
import type { Versions } from './versions.js';

export interface Content {
  readonly text: string;
  /** What working it out cost. An entry that an earlier release stored has none. */
  readonly cost?: number;
}

export interface Entry extends Content {
  /** When the work that gave it began, in milliseconds. */
  readonly madeAt: number;
  readonly maxAge: number;
  readonly private: boolean;
  readonly stamps: readonly (readonly [source: string, version: string])[];
}

/** Claims that differ between two tokens of one and the same viewer. */
const PER_TOKEN = { iat: undefined, exp: undefined, nbf: undefined, jti: undefined };

function encode({ text, ...head }: Entry): string {
  return `${JSON.stringify(head)}\n${text}`;
}

function decode(stored: string): Entry {
  const end = stored.indexOf('\n');
  return { ...(JSON.parse(stored.slice(0, end)) as Omit<Entry, 'text'>), text: stored.slice(end + 1) };
}

/** Finds and stores results, each under a key that everyone shares or under one viewer's own. */
export class Entries {
  constructor(
    private readonly store: Store,
    private readonly versions: Versions,
    private readonly clock: Clock,
    private readonly prefix: string,
  ) {}

  /** An entry that is fresh for this viewer. A store that fails gives none. */
  async find(key: string, viewer: Viewer | null): Promise<Entry | undefined> {
    const keys = viewer ? [this.#key(key, null), this.#key(key, viewer)] : [this.#key(key, null)];
    try {
      for (const stored of await Promise.all(keys.map((each) => this.store.get(each)))) {
        const entry = stored === undefined ? undefined : decode(stored);
        if (entry && this.#lifeLeft(entry) > 0 && (await this.versions.stillStand(entry.stamps)))
          return entry;
      }
    } catch {
      // The store has logged its outage, once.
    }
    return undefined;
  }

  /** Stores the result if its ledger allows, and otherwise gives the reason, which completes "it ...". */
  async keep(
    key: string,
    viewer: Viewer | null,
    content: Content,
    madeAt: number,
    ledger: Ledger,
  ): Promise<string | undefined> {
    if (ledger.maxAge === 0) return 'has a field whose maxAge is 0, which is the default for an object';
    if (ledger.obstacle !== undefined) return ledger.obstacle;
    if (ledger.private && !viewer) return 'is private, and the caller is anonymous';
    const entry = {
      ...content,
      madeAt,
      maxAge: ledger.maxAge,
      private: ledger.private,
      stamps: [...ledger.stamps],
    };
    const life = Math.ceil(this.#lifeLeft(entry));
    if (life <= 0) return 'took longer than its maxAge';
    try {
      await this.store.set(this.#key(key, entry.private ? viewer : null), encode(entry), life);
      return undefined;
    } catch {
      return 'ran while the cache was out of reach';
    }
  }

  #lifeLeft({ madeAt, maxAge }: Entry): number {
    return madeAt + maxAge * 1000 - this.clock.now();
  }

  #key(key: string, viewer: Viewer | null): string {
    const whose = viewer
      ? `:${digest(canonical({ ...viewer, claims: { ...viewer.claims, ...PER_TOKEN } }))}`
      : '';
    return this.prefix + key + whose;
  }
}
