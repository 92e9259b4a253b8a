import { changeOf, type Change } from './changes.js';
import { mayNameTable, rowsRead, type Condition } from './conditions.js';
import { tableUses, type TableUse } from './tables.js';
import { tokensOf, words, type Token } from './tokens.js';

export interface CatalogRow {
  /**
   * `table`: its rows are its own. `view`: they may come from anywhere. `trigger`: a write to it may change anything,
   * by a trigger, a rule, or a function behind a default or a constraint, on it or on a partition or child of it.
   * `cascade`: a write to it may change `other`. `reader`, `writer`: a function that may read, or write, anything.
   * `removal`: so may a delete. `referenced`: a foreign key refers to its column `other`. `generated`: it has such a column.
   * Only on PostgreSQL, `unique`: a unique index holds its column `other`. `unreadable`, `unlockable`: to this role.
   */
  readonly kind:
    | 'table'
    | 'view'
    | 'trigger'
    | 'cascade'
    | 'removal'
    | 'referenced'
    | 'generated'
    | 'unique'
    | 'unreadable'
    | 'unlockable'
    | 'reader'
    | 'writer';
  readonly name: string;
  readonly other: string | null;
}

/** What the database held at start-up. Names are in lower case with no schema, so namesakes count as one. */
export class Catalog {
  readonly #kinds = new Set<string>();
  readonly #others = new Map<string, string[]>();
  readonly #spellings = new Map<string, Set<string>>();

  constructor(rows: readonly CatalogRow[]) {
    for (const { kind, name, other } of rows) {
      const key = `${kind} ${name.toLowerCase()}`;
      this.#kinds.add(key);
      if (kind === 'table')
        this.#spellings.set(key, (this.#spellings.get(key) ?? new Set<string>()).add(name));
      if (other) this.#others.set(key, [...(this.#others.get(key) ?? []), other.toLowerCase()]);
    }
  }

  is(kind: CatalogRow['kind'], name: string): boolean {
    return this.#kinds.has(`${kind} ${name}`);
  }

  isPlainTable(name: string): boolean {
    return this.is('table', name) && !this.is('view', name);
  }

  /** Whether two tables have this name in different cases. */
  hasTwoSpellings(name: string): boolean {
    return (this.#spellings.get(`table ${name}`)?.size ?? 0) > 1;
  }

  /** These tables, and all that foreign keys can change when their rows are updated or deleted. */
  withCascades(tables: readonly string[]): string[] {
    const reached = new Set(tables);
    for (const table of reached) this.#of('cascade', table).forEach((next) => reached.add(next));
    return [...reached];
  }

  /** The tables that foreign keys can change after this write. Its own is one only if they lead back to it. */
  cascadesOf(change: Change): string[] {
    const { table } = change;
    if (change.kind === 'insert') return [];
    if (change.kind === 'delete') return this.withCascades(this.#of('removal', table));
    const isReferenced = this.#of('referenced', table).some((column) => change.assigned.includes(column));
    return isReferenced || this.is('generated', table) ? this.withCascades(this.#of('cascade', table)) : [];
  }

  setsUniqueColumn(change: Change): boolean {
    return (
      change.kind === 'update' &&
      this.#of('unique', change.table).some((one) => change.assigned.includes(one))
    );
  }

  #of(kind: CatalogRow['kind'], name: string): readonly string[] {
    return this.#others.get(`${kind} ${name}`) ?? [];
  }
}

// Each of these two has the other's name in release 0.1.0, which knows nothing of groups of rows. So while the two
// releases share a store, any write on one retires all that the other has read from the database.
/** Every write invalidates it. A read of unknown tables depends on it. */
export const ANY_WRITE = 'table:*unknown-write';
/** Every read depends on it. A write to unknown tables invalidates it. */
export const UNKNOWN_WRITE = 'table:*any-write';

/** The common table expression in which a planned read holds its own rows. */
export const OWNERS = 'gw_owners';

/** What a statement reads and writes, by the cache's names for them. In doubt, it lists too much. */
export interface Effects {
  readonly reads: readonly string[];
  /** Empty unless it may write. */
  readonly writes: readonly string[];
  /** It takes a lock, or a setting, that lasts as long as its transaction. */
  readonly locks: boolean;
  readonly uses: readonly TableUse[];
  /** With `byRows`: the rows that a read can depend on in each table, and the form of a write. */
  readonly rows?: ReadonlyMap<string, Condition>;
  readonly change?: Change;
}

const UNDERSTOOD = words('select with values table ( insert update delete replace merge');
const TRANSACTION_CONTROL = words('begin start commit end rollback abort savepoint release');
const LOCK_STRENGTHS = words('update share no key');

/** Whether PostgreSQL may read the text otherwise than our tokens do: it nests comments, and tells `"A"` from `a`. */
function isAmbiguous(tokens: readonly Token[], uses: readonly TableUse[]): boolean {
  if (tokens.at(-1)?.mayBeComment) return true;
  return uses.some(({ alias }, at) => {
    if (alias === undefined || uses.findIndex((one) => one.alias === alias) === at) return false;
    return new Set(tokens.flatMap(({ name, quoted }) => (name === alias ? (quoted ?? name) : []))).size > 1;
  });
}

export function effectsOf(sql: string, catalog: Catalog, byRows = false): Effects {
  const tokens = tokensOf(sql);
  const openers = tokens.filter((token, at) => token.text !== ';' && (tokens[at - 1]?.text ?? ';') === ';');
  // The body of a SQLite trigger has statements of its own, and an `end`.
  if (tokens[0]?.text !== 'create' && openers.some(({ text }) => TRANSACTION_CONTROL.has(text))) {
    throw new Error(
      'Raw SQL cannot begin or end a transaction on a pooled connection. Use em.transactional().',
    );
  }
  const calls = tokens.flatMap(({ name }, at) => (name && tokens[at + 1]?.text === '(' ? name : []));

  const uses = tableUses(tokens);

  const own = tokens[0]?.text === 'with' && tokens[1]?.text === OWNERS ? OWNERS : undefined;
  const readsUnknown =
    uses.some(({ name }) => !catalog.isPlainTable(name) && name !== own) ||
    calls.some((name) => catalog.is('reader', name));
  const named = tokens.flatMap(({ name }, at) =>
    name && catalog.is('table', name) && mayNameTable(tokens, at, uses) ? name : [],
  );
  const used = uses.flatMap(({ name }) => (catalog.is('table', name) ? name : []));
  const reads = [...new Set([...named, ...used])].map(tableSource);

  const targets = uses.flatMap(({ name, isWrite }) => (isWrite ? name : []));
  const onlyAdds = !tokens.some(({ text }) => text === 'update' || text === 'delete' || text === 'replace');
  const changed = onlyAdds ? targets : catalog.withCascades(targets);
  const writesUnknown =
    openers.some(({ text }) => !UNDERSTOOD.has(text)) ||
    calls.some((name) => catalog.is('writer', name)) ||
    changed.some((name) => !catalog.isPlainTable(name) || catalog.is('trigger', name));
  const writes = [
    ...changed.map(tableSource),
    ...changed.map(unknownRowsSource),
    ...(writesUnknown ? [UNKNOWN_WRITE] : []),
  ];

  const namesRows = byRows && !isAmbiguous(tokens, uses);
  return {
    uses,
    rows: namesRows && writes.length === 0 ? rowsRead(tokens, uses) : undefined,
    change: namesRows && !writesUnknown ? changeOf(tokens, uses) : undefined,
    reads: [...reads, UNKNOWN_WRITE, ...(readsUnknown ? [ANY_WRITE] : [])],
    writes: writes.length > 0 ? [...writes, ANY_WRITE] : [],
    locks:
      tokens.some(({ text }, at) => text === 'for' && LOCK_STRENGTHS.has(tokens[at + 1]?.text ?? '')) ||
      calls.some((name) => name.includes('advisory_xact_lock') || name === 'set_config'),
  };
}

/** Every write to the table invalidates it. A read that is not confined to some groups of its rows depends on it. */
export function tableSource(table: string): string {
  return `table:${table}`;
}

/** Each read of groups of the table's rows depends on it. A write whose rows are not known invalidates it. */
export function unknownRowsSource(table: string): string {
  return `rows:${table}`;
}
