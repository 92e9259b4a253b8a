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
