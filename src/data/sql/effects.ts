import { tableUses, type TableUse } from './tables.js';
import { tokensOf, words } from './tokens.js';

export interface CatalogRow {
  /**
   * `table`: its rows are its own. `view`: they may come from anywhere. `trigger`: a write to it may change anything,
   * by a trigger, a rule, or a function behind a default or a constraint, on it or on a partition or child of it.
   * `cascade`: a write to it may change `other`. `reader`, `writer`: a function that may read, or write, anything.
   */
  readonly kind: 'table' | 'view' | 'trigger' | 'cascade' | 'reader' | 'writer';
  readonly name: string;
  readonly other: string | null;
}

/** What the database held at start-up. Names are in lower case with no schema, so namesakes count as one. */
export class Catalog {
  readonly #kinds = new Set<string>();
  readonly #cascades = new Map<string, string[]>();

  constructor(rows: readonly CatalogRow[]) {
    for (const { kind, name, other } of rows) {
      const key = name.toLowerCase();
      this.#kinds.add(`${kind} ${key}`);
      if (other) this.#cascades.set(key, [...(this.#cascades.get(key) ?? []), other.toLowerCase()]);
    }
  }

  is(kind: CatalogRow['kind'], name: string): boolean {
    return this.#kinds.has(`${kind} ${name}`);
  }

  isPlainTable(name: string): boolean {
    return this.is('table', name) && !this.is('view', name);
  }

  /** These tables, and all that foreign keys can change when their rows are updated or deleted. */
  withCascades(tables: readonly string[]): string[] {
    const reached = new Set(tables);
    for (const table of reached) this.#cascades.get(table)?.forEach((next) => reached.add(next));
    return [...reached];
  }
}

/** Every write invalidates it. A read of unknown tables depends on it. */
const ANY_WRITE = 'table:*any-write';
/** Every read depends on it. A write to unknown tables invalidates it. */
const UNKNOWN_WRITE = 'table:*unknown-write';

/** What a statement reads and writes, by the cache's names for them. In doubt, it lists too much. */
export interface Effects {
  readonly reads: readonly string[];
  /** Empty unless it may write. */
  readonly writes: readonly string[];
  /** It takes a lock, or a setting, that lasts as long as its transaction. */
  readonly locks: boolean;
  readonly uses: readonly TableUse[];
}

const UNDERSTOOD = words('select with values table ( insert update delete replace merge');
const TRANSACTION_CONTROL = words('begin start commit end rollback abort savepoint release');
const LOCK_STRENGTHS = words('update share no key');

export function effectsOf(sql: string, catalog: Catalog): Effects {
  const tokens = tokensOf(sql);
  const openers = tokens.filter((token, at) => token.text !== ';' && (tokens[at - 1]?.text ?? ';') === ';');
  // The body of a SQLite trigger has statements of its own, and an `end`.
  if (tokens[0]?.text !== 'create' && openers.some(({ text }) => TRANSACTION_CONTROL.has(text))) {
    throw new Error(
      'Raw SQL cannot begin or end a transaction on a pooled connection. Use em.transactional().',
    );
  }
  const names = tokens.flatMap(({ name }) => name ?? []);
  const calls = tokens.flatMap(({ name }, at) => (name && tokens[at + 1]?.text === '(' ? name : []));

  const uses = tableUses(tokens);

  const readsUnknown =
    uses.some(({ name }) => !catalog.isPlainTable(name)) || calls.some((name) => catalog.is('reader', name));
  const reads = [...new Set(names.filter((name) => catalog.is('table', name)))].map(source);

  const targets = uses.flatMap(({ name, isWrite }) => (isWrite ? name : []));
  const onlyAdds = !tokens.some(({ text }) => text === 'update' || text === 'delete' || text === 'replace');
  const changed = onlyAdds ? targets : catalog.withCascades(targets);
  const writesUnknown =
    openers.some(({ text }) => !UNDERSTOOD.has(text)) ||
    calls.some((name) => catalog.is('writer', name)) ||
    changed.some((name) => !catalog.isPlainTable(name) || catalog.is('trigger', name));
  const writes = [...changed.map(source), ...(writesUnknown ? [UNKNOWN_WRITE] : [])];

  return {
    uses,
    reads: [...reads, UNKNOWN_WRITE, ...(readsUnknown ? [ANY_WRITE] : [])],
    writes: writes.length > 0 ? [...writes, ANY_WRITE] : [],
    locks:
      tokens.some(({ text }, at) => text === 'for' && LOCK_STRENGTHS.has(tokens[at + 1]?.text ?? '')) ||
      calls.some((name) => name.includes('advisory_xact_lock') || name === 'set_config'),
  };
}

function source(table: string): string {
  return `table:${table}`;
}
