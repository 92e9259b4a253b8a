import { LRUCache } from 'lru-cache';
import { digest } from '../../platform/canonical.js';
import type { PreparedStatement } from '../drivers/dialect.js';
import { effectsOf, type Catalog, type Effects } from './effects.js';
import { MARKS } from './tokens.js';

/** Each connection keeps every statement that it has prepared, and callers choose how many kinds there are. */
const MOST_NAMES = 250;
const LONGEST_NAMED = 8_000;
const RUNS_BEFORE_NAMING = 2;

interface Known extends PreparedStatement {
  readonly effects: Effects;
  name: string | undefined;
  runs: number;
}

/** Gatewright's own statements on PostgreSQL, by their text. Those that recur get a name, under which they are prepared. */
export class PreparedStatements {
  readonly #named = new Map<string, Known>();
  readonly #recent = new LRUCache<string, Known>({
    max: 1000,
    maxSize: 2 ** 20,
    sizeCalculation: (_, text) => text.length,
  });
  #namesGiven = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly byRows = false,
  ) {}

  of(text: string): Known {
    const known = this.#named.get(text) ?? this.#recent.get(text) ?? this.#add(text);
    const isWorthNaming =
      known.runs++ === RUNS_BEFORE_NAMING && text.length <= LONGEST_NAMED && !text.includes(MARKS.literal);
    if (isWorthNaming) known.rename();
    return known;
  }

  #add(text: string): Known {
    const known: Known = {
      effects: effectsOf(text, this.catalog, this.byRows),
      name: undefined,
      runs: 0,
      rename: () => {
        const isSpent = this.#namesGiven >= MOST_NAMES;
        // With the digest, a name means one text even to a pooler that passes for a server.
        known.name = isSpent ? undefined : `gw_${this.#namesGiven++}_${digest(text).slice(0, 16)}`;
        if (!isSpent) this.#named.set(text, known);
      },
    };
    this.#recent.set(text, known);
    return known;
  }
}
