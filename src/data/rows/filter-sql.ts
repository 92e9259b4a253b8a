import {
  ArrayType,
  BigIntType,
  Type,
  JsonType,
  ReferenceKind,
  Utils,
  type EntityProperty,
  type Platform,
  type EntityMetadata,
} from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { isPostgres } from '../drivers/dialect.js';
import { isAsStored, propertyOf } from '../entities.js';
import { defaultFilters } from '../orm/project-hooks.js';
import { isInt64 } from '../read/column-values.js';
import { RULE_STEP as STEP } from '../sql/conditions.js';
import { INTEGER_COLUMN, type SqlValues } from '../sql/parameters.js';
import type { EntityRules, RowCondition } from './guard.js';
import { keyColumns } from './keys.js';

export const ALWAYS = '1 = 1';
export const NEVER = '1 = 0';

const TEXT_COLUMN = /text|char|uuid/;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
/** NUL and half a surrogate pair, which no stored text holds. */
const UNSTORABLE = /[\0\p{Cs}]/u;

/**
 * SQL that is true where a column holds one of some ids. Ids compare as strings, so one that the column's type
 * would reject or respell ("abc" or "07" for an integer) is left out. What SQL cannot tell gives ALWAYS.
 */
export class IdSql {
  readonly #isPostgres: boolean;

  /** With `values`, the SQL is for a statement of Gatewright's own, and ids become parameters. */
  constructor(
    private readonly platform: Platform,
    private readonly values?: SqlValues,
  ) {
    this.#isPostgres = isPostgres(platform);
  }

  /** With no `?` in it, which each later layer of MikroORM and knex would take for a parameter. */
  text(value: string): string {
    if (!value.includes('?')) return this.platform.quoteValue(value);
    const parts = value.split('?').map((part) => this.platform.quoteValue(part));
    return `(${parts.join(this.#isPostgres ? ' || chr(63) || ' : ' || char(63) || ')})`;
  }

  among(expression: string, ids: readonly string[]): string {
    const storable = ids.filter((id) => !UNSTORABLE.test(id));
    return this.values?.among(expression, storable) ?? among(expression, this.#texts(ids));
  }

  scalar(column: string, property: EntityProperty, given: readonly string[]): string {
    if (property.customType instanceof ArrayType) return this.#array(column, given);
    const ids = this.#stored(property, given);
    if (!ids) return ALWAYS;
    const type = property.columnTypes[0]?.toLowerCase() ?? '';
    if (INTEGER_COLUMN.test(type) && property.runtimeType !== 'boolean') {
      const integers = ids.filter(isInt64);
      return this.values?.among(column, integers, 'bigint') ?? among(column, integers);
    }
    if (this.#isPostgres && type === 'uuid')
      return this.among(
        column,
        ids.filter((id) => UUID.test(id)),
      );
    if (!TEXT_COLUMN.test(type) && !property.enum) return ALWAYS;
    return this.among(this.#isPostgres ? `${column}::text` : column, ids);
  }

  /** As on output, a list at any step matches if a member does, and an object at the end stands for its `id`. */
  json(column: string, keys: readonly string[], given: readonly string[]): string {
    const ids = this.#texts(given);
    if (ids.length === 0) return NEVER;
    if (this.#isPostgres) {
      const holds = (steps: readonly string[]) => {
        const path = ['$', ...steps.map((key) => `.${JSON.stringify(key)}`), ''].join('[*][*][*][*]');
        return `exists (select 1 from jsonb_path_query(${column}::jsonb, ${this.text(path)}::jsonpath) as found
          where jsonb_typeof(found) in ('string', 'number') and ${among(`found #>> '{}'`, ids)})`;
      };
      return `(${holds(keys)} or ${holds([...keys, 'id'])})`;
    }
    const keyAtDepth = [...keys, 'id'].map((key, depth) => `when ${depth} then ${this.text(key)}`).join(' ');
    return `exists (with recursive found(value, type, depth) as (
        select value, type, 0 from json_each(json_array(json(iif(json_valid(${column}), ${column}, null))))
        union all
        select member.value, member.type, found.depth + (found.type = 'object')
        from found, json_each(iif(found.type in ('array', 'object'), found.value, '[]')) as member
        where found.type = 'array' or member.key = case found.depth ${keyAtDepth} end)
      select 1 from found where depth >= ${keys.length} and type in ('text', 'integer', 'real')
        and ${among('cast(value as text)', ids)})`;
  }

  #array(column: string, given: readonly string[]): string {
    // On SQLite, MikroORM joins the members with commas.
    const ids = this.#texts(this.#isPostgres ? given : given.filter((id) => id !== '' && !id.includes(',')));
    if (ids.length === 0) return NEVER;
    if (this.#isPostgres) return `${column}::text[] && array[${ids.join(', ')}]::text[]`;
    return `exists (select 1 from (values (${ids.join('), (')})) as given
      where instr(',' || ${column} || ',', ',' || given.column1 || ',') > 0)`;
  }

  /** The ids as the column would hold them, or undefined if the project's own type makes that unknowable. */
  #stored(
    { customType: type, runtimeType }: EntityProperty,
    ids: readonly string[],
  ): readonly string[] | undefined {
    const converts = type && type.convertToDatabaseValue !== Type.prototype.convertToDatabaseValue;
    if (type?.convertToJSValueSQL ?? type?.convertToDatabaseValueSQL) return undefined;
    if (!converts || type instanceof BigIntType) return ids;
    if (runtimeType !== 'string') return undefined;
    const stored: string[] = [];
    for (const id of ids) {
      try {
        const [value, again] = [id, id].map((one): unknown =>
          type.convertToDatabaseValue(one, this.platform),
        );
        if (value !== again || (typeof value !== 'string' && typeof value !== 'number')) return undefined;
        if (type.convertToJSValue(value, this.platform) === id) stored.push(String(value));
      } catch {
        // The type refuses this id, so no row has it.
      }
    }
    return stored;
  }

  #texts(ids: readonly string[]): string[] {
    return ids.filter((id) => !UNSTORABLE.test(id)).map((id) => this.text(id));
  }
}

function among(expression: string, values: readonly string[]): string {
  return values.length > 0 ? `${expression} in (${values.join(', ')})` : NEVER;
}

type Ids = readonly string[];
type Steps = readonly string[];

/**
 * The READ rules as SQL. Where SQL cannot follow, as with a policy or a getter, that part is taken to hold:
 * conditions have no negation, so the filter then admits too much, never too little.
 */
export class FilterSql {
  readonly #ids: IdSql;

  constructor(
    /** Unguarded, since a rule's own path is not filtered. */
    private readonly driver: AbstractSqlDriver,
    private readonly schema?: string,
    values?: SqlValues,
  ) {
    this.#ids = new IdSql(driver.getPlatform(), values);
  }

  /** Undefined if the viewer may read every row. */
  of(rules: EntityRules, meta: EntityMetadata, alias: string): string | undefined {
    const conditions = rules.conditions(meta, 'READ');
    // A subclass needs a filter to keep out the other classes in its table: a raw `or` gets round MikroORM's own condition.
    const sharesTable = meta !== meta.root && meta.root.discriminatorColumn && rules.hasRules(meta.root);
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

  /** True if the filter for this path of a rule admits just the rows that the rule does. */
  isExact(meta: EntityMetadata, steps: Steps): boolean {
    let owner: EntityMetadata | undefined = meta;
    for (const [at, step] of steps.entries()) {
      const property: EntityProperty | undefined = owner && propertyOf(owner, step);
      if (owner && property && !isAsStored(owner, property)) return false;
      owner = property?.targetMeta;
      const isLoaded = at < steps.length - 1 && steps[at + 1] !== owner?.primaryKeys[0];
      const filters = isLoaded && owner ? defaultFilters(owner, this.driver.config) : [];
      if (filters.some((filter) => !Utils.isPlainObject(filter.cond))) return false;
    }
    return !this.#match(meta, STEP, steps, ['1']).includes(ALWAYS);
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
    const pivot = this.driver.getMetadata().get(property.pivotEntity);
    const linked = this.#within(STEP, property.inverseJoinColumns, target, keyColumns(target), reached);
    const own = pivot.relations[property.owner ? 0 : 1]?.referencedColumnNames ?? [];
    return this.#within(alias, own, pivot, property.joinColumns, linked);
  }

  /** What else loading the relation asks of a row: its class, the relation's `where`, and fixed default filters. */
  #membership({ where }: EntityProperty, target: EntityMetadata): string[] {
    const filters = defaultFilters(target, this.driver.config);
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
