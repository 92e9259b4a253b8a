import { ReferenceKind, Utils, type EntityMetadata, type LoadStrategy } from '@mikro-orm/core';
import { JoinType, QueryBuilder, QueryType, type JoinOptions, type Knex } from '@mikro-orm/knex';
import { apiError } from '../../platform/errors.js';
import { replace } from './view.js';
import { narrow } from '../rows/filter-sql.js';
import { GATE, gateOf, type Gate } from './gate.js';

/** One relation to populate, as MikroORM's driver has it. */
export interface Hint {
  readonly field: string;
  readonly children?: Hint[];
  readonly strategy?: LoadStrategy;
  readonly joinType?: string;
  /** Joined for one of the project's own filters. */
  readonly filter?: boolean;
  /** A to-one that is joined only to learn its key. It is not filtered, so a hidden row stays a reference. */
  readonly isKeyOnly?: true;
}

interface Internals {
  readonly _query?: { qb?: unknown };
  readonly _joins: Record<string, JoinOptions>;
  readonly _cond: unknown;
  readonly _orderBy: unknown;
  readonly _having: unknown;
  getSchema(alias: unknown): string | undefined;
  readonly metadata: { get(name: string): EntityMetadata };
}

/** Every read of MikroORM's ends in a query builder, so this is the one place where reads are filtered. */
export function guardBuilder<T extends object>(builder: T, gate: Gate): T {
  Object.assign(builder, { [GATE]: gate });
  return Object.setPrototypeOf(builder, FilteredBuilder.prototype) as T;
}

class FilteredBuilder extends QueryBuilder {
  override clone(...args: Parameters<QueryBuilder['clone']>): QueryBuilder {
    return guardBuilder(super.clone(...args), gateOf(this));
  }

  override orderBy(...args: Parameters<QueryBuilder['orderBy']>): ReturnType<QueryBuilder['orderBy']> {
    return keepingRows(this, () => super.orderBy(...args));
  }

  override getKnexQuery(processVirtualEntity?: boolean): Knex.QueryBuilder {
    const internals = this as unknown as Internals;
    if (internals._query?.qb) return super.getKnexQuery(processVirtualEntity);
    const gate = gateOf(this);
    const { metadata: meta, subQuery } = this.mainAlias;
    const schema = internals.getSchema(this.mainAlias);
    if (meta && isWrite(this) && gate.isWriteChecked(meta)) throw uncheckable(meta);

    filterJoins(this, (target, alias) => gate.filter(target, alias, schema));
    const query = super.getKnexQuery(processVirtualEntity);
    const filter = meta && !subQuery && !isWrite(this) && gate.filter(meta, this.alias, schema);
    return filter ? narrow(query, filter) : query;
  }
}

/** MikroORM sorts by a required to-one through an inner join, which would drop the rows that refer to a hidden one. */
function keepingRows<T>(builder: QueryBuilder, sort: () => T): T {
  const joins = () => Object.values((builder as unknown as Internals)._joins);
  const earlier = new Set(joins());
  const sorted = sort();
  const gate = gateOf(builder);
  for (const join of joins()) {
    const { targetMeta } = join.prop;
    if (!earlier.has(join) && join.type === JoinType.innerJoin && targetMeta && gate.isFiltered(targetMeta))
      join.type = JoinType.leftJoin;
  }
  return sorted;
}

function isWrite(builder: QueryBuilder): boolean {
  const { type = QueryType.SELECT } = builder;
  // An update or delete whose condition joins passes for a select until it is compiled.
  const isDisguised = ['UPDATE_SUB_QUERY', 'DELETE_SUB_QUERY'].some((flag) => builder.hasFlag(flag as never));
  const { finalized } = builder as unknown as { finalized: boolean };
  return (type !== QueryType.SELECT && type !== QueryType.COUNT) || (isDisguised && !finalized);
}

function uncheckable({ className }: EntityMetadata): Error {
  return apiError(
    'FORBIDDEN',
    `A query builder cannot write ${className}, which has row rules. Use em.insert, em.nativeUpdate or em.nativeDelete, or run it in unguarded().`,
  );
}

function filterJoins(
  builder: QueryBuilder,
  filterOf: (meta: EntityMetadata, alias: string) => string | undefined,
): void {
  const { helper } = builder;
  const { metadata } = builder as unknown as Internals;
  const prototype = Object.getPrototypeOf(helper) as typeof helper;
  replace(helper, 'createJoinExpression', (join, ...rest) => {
    const { sql, params } = prototype.createJoinExpression.call(helper, join, ...rest);
    const { kind, pivotEntity, targetMeta } = join.prop;
    const meta = kind === ReferenceKind.MANY_TO_MANY ? metadata.get(pivotEntity) : targetMeta;
    const filter = meta && !join.subquery && !isKeyOnly(builder, join) && filterOf(meta, join.alias);
    return { sql: filter ? `${sql} and ${filter}` : sql, params };
  });
}

function isKeyOnly(builder: QueryBuilder, { path = '', alias }: JoinOptions): boolean {
  let hints = builder._populate as Hint[];
  let hint: Hint | undefined;
  for (const step of path.split('.').slice(1)) {
    hint = hints.find(({ field }) => field.split(':')[0] === step);
    hints = hint?.children ?? [];
  }
  if (!hint?.isKeyOnly) return false;
  // MikroORM may use the same join for a condition or an order, which must not see a hidden row.
  const { _cond, _orderBy, _having, _joins } = builder as unknown as Internals;
  return (
    !mentions([_cond, _orderBy, _having], alias) &&
    !Object.values(_joins).some(({ ownerAlias }) => ownerAlias === alias)
  );
}

function mentions(clause: unknown, alias: string): boolean {
  if (Array.isArray(clause)) return clause.some((part) => mentions(part, alias));
  return (
    Utils.isPlainObject<object>(clause) &&
    Object.entries(clause).some(([key, value]) => key.includes(alias) || mentions(value, alias))
  );
}
