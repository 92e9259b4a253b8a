import { raw, ReferenceKind, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { Em } from '../entities.js';
import { parentFilters } from '../orm/parent-filters.js';
import { defaultFilters } from '../orm/project-hooks.js';
import { keyColumns, type Row } from '../rows/keys.js';
import { SqlValues } from '../sql/parameters.js';
import { asDeclared, MARKS } from '../sql/tokens.js';
import type { Statements } from '../statements.js';
import type { ReadPlan } from './plain/rows.js';

/** What a selector needs of its session. */
interface Reading {
  readonly em: Em;
  readonly isCustomised: boolean;
  readonly relations: { mayBePlain(plan: ReadPlan): boolean };
}

/** What it needs of `RowAccess`. */
interface RowFilters {
  filter(meta: EntityMetadata, alias: string, schema?: string, values?: SqlValues): string | undefined;
  isFilterExact(meta: EntityMetadata): boolean;
  markOf(table: string): string;
}

/** What narrows an entity's rows, besides its rules and its filters. */
interface Narrowing {
  /** The relation by which they are reached, whose own `where` and `filters` apply. */
  readonly relation?: EntityProperty;
  /** A MikroORM condition. */
  readonly where?: object;
  /** SQL, each part of which can stand beside `and`. */
  readonly conditions?: readonly string[];
}

/** True if MikroORM adds a filter of the project's to each read of this entity. */
export function hasDefaultFilters(meta: EntityMetadata, { config }: AbstractSqlDriver): boolean {
  return defaultFilters(meta, config).length > 0;
}

const tableNames = new WeakMap<EntityMetadata, { readonly name: string; readonly isShaped: boolean }>();

/** Writes and runs the `select` statements that Gatewright makes without MikroORM, with one viewer's row filters. */
export class Selector {
  readonly values: SqlValues;

  constructor(
    readonly driver: AbstractSqlDriver,
    private readonly session: Reading,
    private readonly statements: Statements,
    private readonly access: RowFilters | undefined,
  ) {
    this.values = new SqlValues(driver.getPlatform());
  }

  columns(alias: string, names: readonly string[]): string {
    const platform = this.driver.getPlatform();
    return names.map((name) => platform.quoteIdentifier(`${alias}.${name}`)).join(', ');
  }

  /** `from` and `where`, for each row that the viewer may see, once. The text means the same wherever it runs later. */
  async from(meta: EntityMetadata, alias: string, narrowing: Narrowing = {}): Promise<string> {
    const { relation, where, conditions = [] } = narrowing;
    const { name, isShaped } = this.#tableOf(meta);
    if (!isShaped && !where && !relation?.where && !relation?.filters && !this.session.isCustomised)
      return this.#filtered(meta, name, alias, conditions);

    const { em } = this.session;
    const builder = em.createQueryBuilder(meta.className, 'e0').select(raw<object, string>('e0.*'));
    for (const condition of [where, relation?.where]) if (condition) builder.andWhere(condition as object);
    await builder.applyFilters(relation?.filters);
    await builder.applyJoinedFilters(em, undefined);
    const rows = `(${builder.getFormattedQuery()}${MARKS.literal})`;
    if (!rows.includes(' join ')) return `from ${rows} as ${alias}${whereSql(conditions)}`;
    // A join can repeat a row.
    const [own, joined] = [alias, 'joined'].map((one) => this.columns(one, keyColumns(meta)));
    const table = this.driver.getTableName(meta, { schema: em.schema });
    const isAmongRows = `(${own}) in (select ${joined} from ${rows} as joined)`;
    return this.#filtered(meta, table, alias, [isAmongRows, ...conditions]);
  }

  /** True of a row that this relation links to a visible one, of which `conditionsOn` holds. */
  async someRelated(
    relation: EntityProperty,
    alias: string,
    conditionsOn: (alias: string) => Promise<string[]> | string[],
  ): Promise<string> {
    const target = relation.targetMeta as EntityMetadata;
    const far = `${alias}r`;
    const rows = await this.from(target, far, { relation, conditions: await conditionsOn(far) });
    const { own, theirs } = joinOf(relation);
    const keys = `select ${this.columns(far, theirs)} ${rows}`;
    if (relation.kind !== ReferenceKind.MANY_TO_MANY) return `(${this.columns(alias, own)}) in (${keys})`;
    const links = this.links(relation, 'link', [
      `(${this.columns('link', relation.inverseJoinColumns)}) in (${keys})`,
    ]);
    return `(${this.columns(alias, own)}) in (select ${this.columns('link', relation.joinColumns)} ${links})`;
  }

  /** True of a row that `em.find` does not leave out for a parent that a filter hides. `via` is how it is reached. */
  async parentsPass(meta: EntityMetadata, alias: string, via: EntityProperty | undefined): Promise<string[]> {
    const { em } = this.session;
    const conditions: string[] = [];
    for (const [relation, condition] of await parentFilters(em, meta, via?.filters)) {
      const own = `(${this.columns(alias, relation.fieldNames)})`;
      if (relation.nullable) {
        const isUnset = `${this.columns(alias, relation.fieldNames.slice(0, 1))} is null`;
        conditions.push(`(${isUnset} or ${await this.someRelated(relation, alias, () => [])})`);
        continue;
      }
      // A required parent that only a row rule hides keeps its rows, so this builder has no such filter.
      const parents = this.driver.createQueryBuilder(relation.type, undefined, undefined, true);
      parents.withSchema(em.schema).select(relation.referencedPKs).where(condition);
      conditions.push(`${own} in (${asDeclared(parents.getFormattedQuery())}${MARKS.literal})`);
    }
    return conditions;
  }

  /** A column of the row that these to-one relations lead to. It is null if a row on the way is hidden. */
  async valueAt(
    alias: string,
    [relation, ...rest]: readonly EntityProperty[],
    column: string,
  ): Promise<string> {
    if (!relation) return this.columns(alias, [column]);
    const target = relation.targetMeta as EntityMetadata;
    if (this.access?.isFilterExact(target) === false) {
      throw new Error(
        `Rows cannot be ordered by a column of ${target.className}, since SQL cannot wholly express its READ rule.`,
      );
    }
    const far = `${alias}r`;
    const { own, theirs } = joinOf(relation);
    const conditions = [`(${this.columns(far, theirs)}) = (${this.columns(alias, own)})`];
    const rows = await this.from(target, far, { relation, conditions });
    return `(select ${await this.valueAt(far, rest, column)} ${rows})`;
  }

  /** As `from`, for a many-to-many's own table. Row rules apply to it, but MikroORM adds none of the project's filters. */
  links({ pivotEntity }: EntityProperty, alias: string, conditions: readonly string[] = []): string {
    const meta = this.driver.getMetadata().get(pivotEntity);
    const schema = this.session.isCustomised ? this.session.em.schema : undefined;
    return this.#filtered(meta, this.driver.getTableName(meta, { schema }), alias, conditions);
  }

  run(sql: string): Promise<Row[]> {
    return this.statements.select(sql);
  }

  mayBePlain(plan: ReadPlan): boolean {
    return this.session.relations.mayBePlain(plan);
  }

  takeTurn(): Promise<unknown> | undefined {
    return this.statements.takeTurn();
  }

  get log(): Statements['log'] {
    return this.statements.log;
  }

  #filtered(meta: EntityMetadata, table: string, alias: string, conditions: readonly string[]): string {
    const { access } = this;
    const schema = this.session.isCustomised ? this.session.em.schema : undefined;
    const filter = access?.filter(meta, alias, schema, this.values);
    const all = filter ? [MARKS.filter + filter, ...conditions] : conditions;
    return `from ${access?.markOf(meta.tableName) ?? ''}${table} as ${alias}${whereSql(all)}`;
  }

  #tableOf(meta: EntityMetadata): { readonly name: string; readonly isShaped: boolean } {
    let table = tableNames.get(meta);
    if (table) return table;
    const isShaped = Boolean(meta.root.discriminatorColumn) || hasDefaultFilters(meta, this.driver);
    tableNames.set(meta, (table = { name: this.driver.getTableName(meta, {}), isShaped }));
    return table;
  }
}

function whereSql(conditions: readonly string[]): string {
  return conditions.length > 0 ? ` where ${conditions.join(' and ')}` : '';
}

/** The columns by which a relation joins its entity to its target. A many-to-many's table stands between them. */
export function joinOf(relation: EntityProperty): { own: readonly string[]; theirs: readonly string[] } {
  const target = relation.targetMeta as EntityMetadata;
  if (relation.kind === ReferenceKind.MANY_TO_MANY)
    return { own: relation.referencedColumnNames, theirs: keyColumns(target) };
  if (relation.owner) return { own: relation.fieldNames, theirs: relation.referencedColumnNames };
  const owning = target.properties[relation.mappedBy] as EntityProperty;
  return { own: owning.referencedColumnNames, theirs: owning.fieldNames };
}
