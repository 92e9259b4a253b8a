import { crc32 } from 'node:zlib';
import { ReferenceKind, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { digest } from '../../platform/canonical.js';
import { groupBy } from '../../platform/group-by.js';
import { isPostgres } from '../drivers/dialect.js';
import { propertyOf } from '../entities.js';
import { lineageOf } from '../rows/guard.js';
import { hop } from '../sql/conditions.js';
import type { Catalog } from '../sql/effects.js';
import { INTEGER_COLUMN } from '../sql/parameters.js';
import { tokensOf } from '../sql/tokens.js';

/** By the name of each type, the paths in its READ rules. */
export type RulePaths = ReadonlyMap<string, readonly (readonly string[])[]>;

export interface Column {
  /** In lower case, as a statement's tokens have it. */
  readonly name: string;
  readonly sql: string;
  readonly isInteger: boolean;
}

/** A way to group a table's rows: by a column of their own, or by one of the row that a reference leads to. */
export interface Grouping {
  /** As `Among.path` has it. */
  readonly path: string;
  readonly column: Column;
  readonly parent?: { readonly table: WatchedTable; readonly grouping: Grouping };
  /** The key, or a rule's path. Any other reference may be to a row that all tenants share. */
  readonly isPreferred: boolean;
}

export interface WatchedTable {
  readonly name: string;
  /** Undefined if statements name none. */
  readonly schema: string | undefined;
  readonly sql: string;
  readonly key: Column;
  readonly groupings: Map<string, Grouping>;
}

/** How many versions one grouping has at most, whatever ids callers ask for. */
const BUCKETS = 16_384;
const TEXT_COLUMN = /^(text|citext|uuid|char|varchar|character)\b(?!.*\[)/;

/** One text for all the spellings that a database may take for the same value. Undefined if that cannot be told. */
function folded(value: string, { isInteger }: Column): string | undefined {
  if (isInteger) return /^-?\d{1,19}$/.test(value) ? String(BigInt(value)) : undefined;
  if (!/^[ -~]*$/.test(value)) return undefined;
  return value.toLowerCase().replace(/[^a-z1-9]/g, '');
}

/** The source for the rows that have this value at the end of a grouping's path. */
export function groupSource(table: WatchedTable, grouping: Grouping, value: string): string | undefined {
  const columns = [grouping.column.name];
  let last = grouping;
  while (last.parent) columns.push((last = last.parent.grouping).column.name);
  const text = folded(value, last.column);
  if (text === undefined) return undefined;
  // Ids that count up then share no bucket until there are more ids than buckets.
  const bucket = last.column.isInteger ? BigInt(text) % BigInt(BUCKETS) : crc32(text) % BUCKETS;
  return `rows:${table.name}:${columns.join('.')}:${bucket}`;
}

/** The tables whose rows the cache tells apart: those of an entity with a key of one column. */
export class WatchedTables {
  /** The same in two processes only if they group rows alike. */
  readonly digest: string;
  readonly isPostgres: boolean;
  readonly #tables = new Map<string, WatchedTable>();

  constructor(
    private readonly driver: AbstractSqlDriver,
    readonly catalog: Catalog,
    paths: RulePaths,
  ) {
    this.isPostgres = isPostgres(driver.getPlatform());
    const metadata = driver.getMetadata();
    const entities = Object.values(metadata.getAll()).filter(
      (meta) => !meta.embeddable && !meta.virtual && meta.tableName,
    );
    const roots = entities.filter((meta) => meta.root === meta);
    for (const [name, [meta, namesake]] of groupBy(roots, (one) => one.tableName.toLowerCase()))
      if (
        meta &&
        !namesake &&
        meta.schema !== '*' &&
        catalog.isPlainTable(name) &&
        !catalog.hasTwoSpellings(name)
      )
        this.#add(name, meta);
    for (const meta of entities) {
      for (const steps of lineageOf(meta, metadata).flatMap((name) => paths.get(name) ?? []))
        this.#follow(meta, steps);
    }
    const all = [...this.#tables.values()].flatMap(({ name, groupings }) =>
      [...groupings.values()].map(({ path, column }) => `${name} ${path} ${column.isInteger}`),
    );
    this.digest = digest(all.sort().join()).slice(0, 16);
  }

  get(name: string): WatchedTable | undefined {
    return this.#tables.get(name);
  }

  #add(name: string, meta: EntityMetadata): void {
    const [primary, second] = meta.getPrimaryProps();
    const key = second ? undefined : this.#columnOf(primary);
    if (!key) return;
    const sql = this.driver.getTableName(meta, {});
    const table = {
      name,
      schema: tokensOf(sql).at(-3)?.name,
      sql,
      key,
      groupings: new Map<string, Grouping>(),
    };
    this.#tables.set(name, table);
    for (const column of [key, ...meta.relations.flatMap((one) => this.#columnOf(one) ?? [])])
      table.groupings.set(column.name, { path: column.name, column, isPreferred: column.name === key.name });
  }

  /** Adds the grouping for a rule's path, and for the rest of it in each table on the way. */
  #follow(meta: EntityMetadata, [step, ...rest]: readonly string[]): Grouping | undefined {
    const table = this.get(meta.root.tableName.toLowerCase());
    const property = step ? (propertyOf(meta, step) ?? propertyOf(meta.root, step)) : undefined;
    const target = property?.targetMeta;
    const endsHere = rest.length === 0 || (rest.length === 1 && rest[0] === target?.primaryKeys[0]);
    const further = !endsHere && target?.tableName ? this.#follow(target, rest) : undefined;
    const column = this.#columnOf(property);
    if (!table || !column) return undefined;
    let grouping: Grouping = { path: column.name, column, isPreferred: true };
    if (!endsHere) {
      const parent = target && this.get(target.root.tableName.toLowerCase());
      if (!parent || !further) return undefined;
      const path = hop(column.name, parent.schema, parent.name, parent.key.name) + further.path;
      grouping = { ...grouping, path, parent: { table: parent, grouping: further } };
    }
    table.groupings.set(grouping.path, grouping);
    return grouping;
  }

  #columnOf(property: EntityProperty | undefined): Column | undefined {
    if (!property || property.formula || property.persist === false) return undefined;
    const { kind, owner, fieldNames, columnTypes } = property;
    const isOwn = kind === ReferenceKind.SCALAR || (owner && kind !== ReferenceKind.MANY_TO_MANY);
    const [name, second] = isOwn ? fieldNames : [];
    if (!name || second) return undefined;
    const type = columnTypes[0]?.toLowerCase() ?? '';
    const isInteger = INTEGER_COLUMN.test(type) && !type.includes('[') && property.runtimeType !== 'boolean';
    if (!isInteger && !TEXT_COLUMN.test(type)) return undefined;
    return { name: name.toLowerCase(), sql: this.driver.getPlatform().quoteIdentifier(name), isInteger };
  }
}
