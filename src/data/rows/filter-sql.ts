import { JsonType, ReferenceKind, Utils, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { propertyOf } from '../entities.js';
import type { EntityRules, RowCondition } from './guard.js';
import { ALWAYS, IdSql, NEVER } from './id-sql.js';
import { keyColumns } from './keys.js';

/** Each subquery of a path uses it. None refers to an outer one, so they do not clash. */
const STEP = 'rule_step';

type Ids = readonly string[];
type Steps = readonly string[];

/**
 * The READ rules as SQL. Where SQL cannot follow, as with a policy or a getter, that part is taken to hold:
 * conditions have no negation, so the filter then admits too much, never too little.
 */
export class FilterSql {
  readonly #ids: IdSql;

  constructor(
    private readonly rules: EntityRules,
    /** Unguarded, since a rule's own path is not filtered. */
    private readonly driver: AbstractSqlDriver,
    private readonly schema: string | undefined,
  ) {
    this.#ids = new IdSql(driver.getPlatform());
  }

  /** Undefined if the viewer may read every row. */
  of(meta: EntityMetadata, alias: string): string | undefined {
    const conditions = this.rules.conditions(meta, 'READ');
    // A subclass needs a filter to keep out the other classes in its table: a raw `or` gets round MikroORM's own condition.
    const sharesTable = meta !== meta.root && meta.root.discriminatorColumn && this.rules.hasRules(meta.root);
    if (!sharesTable && conditions.every(([, condition]) => condition === true)) return undefined;
    const discriminator = propertyOf(meta.root, meta.root.discriminatorColumn ?? '');
    const parts = conditions.map(([one, condition]) => {
      const sql = this.#condition(one, alias, condition);
      if (!discriminator) return sql;
      const value = this.driver.getPlatform().quoteValue(one.discriminatorValue);
      return `${this.#columns(alias, discriminator.fieldNames)} = ${value} and ${sql}`;
    });
    return `(${parts.join(' or ')})`;
  }

  #condition(meta: EntityMetadata, alias: string, condition: RowCondition): string {
    if (typeof condition === 'boolean') return condition ? ALWAYS : NEVER;
    if (condition.kind === 'policy') return ALWAYS;
    if (condition.kind === 'match') return this.#match(meta, alias, condition.path.steps, condition.ids);
    const parts = condition.of.map((part) => this.#condition(meta, alias, part));
    return `(${parts.join(condition.kind === 'all' ? ' and ' : ' or ')})`;
  }

  #match(meta: EntityMetadata, alias: string, [step, ...rest]: Steps, ids: Ids): string {
    if (step === undefined) return meta.compositePK ? NEVER : this.#match(meta, alias, meta.primaryKeys, ids);
    return this.#property(propertyOf(meta, step) ?? propertyOf(meta.root, step), alias, rest, ids);
  }

  #property(property: EntityProperty | undefined, alias: string, rest: Steps, ids: Ids): string {
    if (!property || property.formula || property.persist === false) return ALWAYS;
    const { kind, targetMeta: target } = property;
    if (kind === ReferenceKind.EMBEDDED) {
      const [step = 'id', ...further] = rest;
      if (!property.object) return this.#property(property.embeddedProps[step], alias, further, ids);
      const keys = jsonKeys(property, [step, ...further]);
      return keys ? this.#ids.json(this.#columns(alias, property.fieldNames), keys, ids) : ALWAYS;
    }
    if (target) return this.#relation(property, target, alias, rest, ids);
    const column = this.#columns(alias, property.fieldNames);
    if (property.customType instanceof JsonType) return this.#ids.json(column, rest, ids);
    return rest.length > 0 ? ALWAYS : this.#ids.scalar(column, property, ids);
  }

  #relation(property: EntityProperty, target: EntityMetadata, alias: string, rest: Steps, ids: Ids): string {
    const isManyToMany = property.kind === ReferenceKind.MANY_TO_MANY;
    const holdsKey = !isManyToMany && property.owner;
    if (
      holdsKey &&
      !target.compositePK &&
      rest.join('.') === (rest.length > 0 ? target.primaryKeys[0] : '')
    ) {
      return this.#ids.scalar(this.#columns(alias, property.fieldNames), scalarKeyOf(target), ids);
    }
    const reached = [this.#match(target, STEP, rest, ids), ...this.#membership(property, target)].join(
      ' and ',
    );
    if (holdsKey)
      return this.#within(alias, property.fieldNames, target, property.referencedColumnNames, reached);
    if (!isManyToMany) {
      const owning = target.properties[property.mappedBy] as EntityProperty;
      return this.#within(alias, owning.referencedColumnNames, target, owning.fieldNames, reached);
    }
    const pivot = this.rules.metadata.get(property.pivotEntity);
    const linked = this.#within(STEP, property.inverseJoinColumns, target, keyColumns(target), reached);
    const own = pivot.relations[property.owner ? 0 : 1]?.referencedColumnNames ?? [];
    return this.#within(alias, own, pivot, property.joinColumns, linked);
  }

  /** What else loading the relation asks of a row: its class, the relation's `where`, and fixed default filters. */
  #membership({ where }: EntityProperty, target: EntityMetadata): string[] {
    const filters = Object.values(target.filters).filter((filter) => filter.default);
    const conditions = [where, ...filters.map(({ cond }) => cond)].filter((one) => Utils.isPlainObject(one));
    if (conditions.length === 0 && !target.discriminatorValue) return [];
    const builder = this.driver.createQueryBuilder(target.className, undefined, undefined, true);
    builder.withSchema(this.schema).select(target.primaryKeys);
    for (const condition of conditions) builder.andWhere(Utils.copy(condition) as object);
    const sql = builder.getFormattedQuery();
    return sql.includes('?') ? [] : [`(${this.#columns(STEP, keyColumns(target))}) in (${sql})`];
  }

  #within(alias: string, columns: Steps, other: EntityMetadata, theirs: Steps, where: string): string {
    const table = this.driver.getTableName(other, { schema: this.schema });
    const select = `select ${this.#columns(STEP, theirs)} from ${table} as ${STEP} where ${where}`;
    return `(${this.#columns(alias, columns)}) in (${select})`;
  }

  #columns(alias: string, names: Steps): string {
    return names.map((name) => this.driver.getPlatform().quoteIdentifier(`${alias}.${name}`)).join(', ');
  }
}

/** A key that is a relation has the type of the key that it refers to. */
function scalarKeyOf(meta: EntityMetadata): EntityProperty {
  const key = meta.getPrimaryProps()[0] as EntityProperty;
  return key.targetMeta ? scalarKeyOf(key.targetMeta) : key;
}

/** The keys under which an embeddable's JSON holds a path, or undefined if the path leaves what is stored there. */
function jsonKeys(property: EntityProperty, [step, ...rest]: Steps): Steps | undefined {
  if (step === undefined) return [];
  if (property.customType instanceof JsonType && property.kind === ReferenceKind.SCALAR)
    return [step, ...rest];
  const child = property.kind === ReferenceKind.EMBEDDED ? property.embeddedProps[step] : undefined;
  const isStored = property.targetMeta && propertyOf(property.targetMeta, step)?.persist !== false;
  const keys = child && isStored ? jsonKeys(child, rest) : undefined;
  return keys && [child?.embeddedPath?.at(-1) ?? child?.fieldNames[0] ?? step, ...keys];
}
