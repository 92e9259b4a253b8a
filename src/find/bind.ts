// Joins each `@find` to its entity's columns, once MikroORM has mapped them.
import { Utils, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import {
  getNamedType,
  GraphQLBoolean,
  GraphQLID,
  GraphQLString,
  isNonNullType,
  isSpecifiedScalarType,
  type ASTNode,
  type GraphQLNamedType,
} from 'graphql';
import type { Rules } from '../auth/read.js';
import { isToMany, propertyOf } from '../data/entities.js';
import type { Listing } from '../data/read/pages/listing.js';
import { lineageOf } from '../data/rows/guard.js';
import { readsAsText } from '../data/sql/text-match.js';
import type { Field } from '../platform/fields.js';
import { problemAt, StartupError, suggest, type Problem } from '../platform/problems.js';
import type { Finder, Finders, Path } from './finder.js';
import { Paths, type ColumnPath, type PathUse } from './paths.js';
import { placeOf } from './read.js';

export interface SortTerm {
  readonly column: ColumnPath;
  readonly descending: boolean;
}

export interface BoundFinder extends Pick<Finder, 'site' | 'gives' | 'sizeArgument' | 'maxSize'> {
  readonly meta: EntityMetadata;
  /** Undefined on a query field. */
  readonly relation: Listing['relation'];
  readonly equalities: readonly ColumnPath[];
  readonly filter: readonly ColumnPath[];
  readonly sort: ReadonlyMap<string, ColumnPath>;
  readonly search: readonly ColumnPath[];
  readonly order: readonly SortTerm[];
  /** Whether cursors keep out the values of the default order, which may be the relation's own. */
  readonly hidesDefaultOrder: boolean;
}

/** The paths in a MikroORM `orderBy`. */
function pathsIn(orderBy: unknown): Path[] {
  return Utils.asArray(orderBy as object | undefined)
    .flatMap((part) => Object.entries(part))
    .flatMap(([name, inner]) =>
      Utils.isPlainObject(inner) ? pathsIn(inner).map((rest) => [name, ...rest]) : [[name]],
    );
}

/** The primary key first. */
function uniqueKeysOf(meta: EntityMetadata, driver: AbstractSqlDriver): string[][] {
  const metadata = driver.getMetadata();
  const declared = lineageOf(meta, metadata).flatMap((name) => metadata.find(name)?.uniques ?? []);
  return [
    meta.primaryKeys,
    ...meta.props.filter(({ unique }) => unique).map(({ name }) => [name]),
    // An expression may make the index partial.
    ...declared.flatMap(({ properties, expression }) => (expression ? [] : [Utils.asArray(properties)])),
  ].filter((key) => key.length > 0);
}

/** What to use in place of a built-in scalar that this column can never equal. */
function betterType(
  type: GraphQLNamedType,
  { runtimeType, customType, items }: EntityProperty,
): string | undefined {
  if (customType || !isSpecifiedScalarType(type)) return undefined;
  if (runtimeType === 'boolean') return type === GraphQLBoolean ? undefined : 'a Boolean';
  if (type === GraphQLString || type === GraphQLID) return undefined;
  if (runtimeType === 'Date') return 'a DateTime';
  if (items?.some((item) => typeof item === 'string')) return 'an enum';
  return type === GraphQLBoolean ? "the type of the column's field" : undefined;
}

function bindFinder(
  finder: Finder,
  paths: Paths,
  driver: AbstractSqlDriver,
  problems: Problem[],
): BoundFinder | undefined {
  const { site, node, gives, type, sizeArgument, maxSize } = finder;
  const { coordinate, field } = site;
  const known = problems.length;
  const refuse = (reason: string): undefined =>
    void problems.push(problemAt(node, `@find cannot stand on ${coordinate}: ${reason}`));

  const meta = paths.entity(type.name);
  if (!meta || meta.primaryKeys.length === 0)
    return refuse(`the entity ${type.name} has no table with a primary key. Write a resolver.`);
  const owner = site.root ? undefined : paths.entity(site.type.name);
  const property = owner && propertyOf(owner, field.name);
  if (!site.root && !(property && isToMany(property))) {
    const toMany = owner?.relations.filter(isToMany).map(({ name }) => name) ?? [];
    const remedy = suggest(field.name, toMany) || ' Add one to the entity, or write a resolver.';
    return refuse(`the entity ${site.type.name} has no to-many relation of that name.${remedy}`);
  }
  if (property && property.targetMeta !== meta)
    return refuse(
      `the relation holds ${property.targetMeta?.className}, and not ${type.name}. Give that type.`,
    );

  function follow(path: Path, use: PathUse, place: ASTNode | undefined, fault: string): ColumnPath[] {
    const column = paths.follow(type, path, use);
    if (typeof column !== 'string') return [column];
    problems.push(problemAt(place, `${fault} ${column}`));
    return [];
  }

  function inOption(option: string, path: Path, use: PathUse): ColumnPath[] {
    const text = path.join('.');
    const place = placeOf(node, option, text);
    const fault = `Invalid ${option} "${text}" in @find on ${coordinate}.`;
    const columns = follow(path, use, place, fault);
    const [steps] = columns.map((column) => column.steps);
    if (option !== 'search' || !steps) return columns;
    const isRelation = steps.length > path.length;
    if (!isRelation && readsAsText(steps.at(-1)!.property)) return columns;
    const remedy = isRelation
      ? 'It ends at a relation. Go on to one of its columns.'
      : 'It is no column of text. List it in `filter`.';
    problems.push(problemAt(place, `${fault} ${remedy}`));
    return [];
  }

  const argument = (name: string) => field.args.find((one) => one.name === name)!;
  const order = finder.order.flatMap(({ path, descending }) =>
    inOption('order', path, 'order').map((column) => ({ column, descending })),
  );
  const ownOrder = pathsIn(finder.order.length > 0 ? undefined : property?.orderBy).flatMap((path) =>
    follow(
      path,
      'order',
      node,
      `@find on ${coordinate} cannot use the relation's own order, so give it an \`order\`.`,
    ),
  );

  function inArgument(name: string): ColumnPath[] {
    const { type: given, astNode } = argument(name);
    const fault = `@find cannot use ${coordinate}(${name}:).`;
    return follow([name], 'condition', astNode?.name, fault).filter(({ steps }) => {
      const wanted = betterType(getNamedType(given), steps.at(-1)!.property);
      if (wanted)
        problems.push(
          problemAt(
            astNode?.name,
            `${fault} No ${getNamedType(given).name} equals a value of its column. Make it ${wanted}.`,
          ),
        );
      return !wanted;
    });
  }

  const bound: BoundFinder = {
    ...{ site, gives, sizeArgument, maxSize, meta, order },
    // A relation's own order reads a to-one's key from its own table, even if that row is hidden.
    hidesDefaultOrder:
      order.some(({ column }) => !column.isSelectable) ||
      ownOrder.some(({ isSelectable, steps }) => !isSelectable || steps.length > 1),
    relation: owner && property && { property, owner: owner.root },
    equalities: finder.equalities.flatMap(inArgument),
    filter: finder.filter.flatMap((path) => inOption('filter', path, 'condition')),
    search: finder.search.flatMap((path) => inOption('search', path, 'condition')),
    sort: new Map(
      [...finder.sort].flatMap(([name, path]) =>
        inOption('sort', path, 'sort').map((column) => [name, column] as const),
      ),
    ),
  };
  if (problems.length > known) return undefined;

  const required = finder.equalities.filter((name) => isNonNullType(argument(name).type));
  const keys = uniqueKeysOf(meta, driver);
  if (gives === 'one' && !keys.some((key) => key.every((name) => required.includes(name)))) {
    const choices = keys.map((key) => key.join(' with ')).join(', or ');
    return refuse(`it gives one row, so its required arguments must form a unique key: ${choices}.`);
  }

  const { equalities, filter, sort, search } = finder;
  const isByKey = gives === 'one' && equalities.every((name) => meta.primaryKeys.includes(name));
  const isBare = gives === 'list' && equalities.length + filter.length + sort.size + search.length === 0;
  const inexact = !isByKey && !isBare && paths.inexact(type);
  if (inexact) {
    return refuse(
      `${inexact}, so a condition, a sort or a count would show what it hides. Find it by its primary key, or write a resolver.`,
    );
  }

  const keyFields =
    gives === 'connection' ? meta.primaryKeys.flatMap((name) => type.getFields()[name] ?? []) : [];
  const secret = keyFields.find((one: Field) => paths.hasOwnRule(one));
  if (secret)
    return refuse(`its cursors would show ${type.name}.${secret.name}, which has a rule. Give a list.`);
  return bound;
}

/** Throws a StartupError that lists every fault. Call it before resolvers are wrapped. */
export function bindFinders(
  { finders, rules }: { readonly finders: Finders; readonly rules: Rules },
  driver: AbstractSqlDriver,
): Map<Field, BoundFinder> {
  const paths = new Paths(rules, driver);
  const problems: Problem[] = [];
  const bound = new Map<Field, BoundFinder>();
  for (const [field, finder] of finders) {
    const one = bindFinder(finder, paths, driver, problems);
    if (one) bound.set(field, one);
  }
  if (problems.length > 0) throw new StartupError(problems);
  return bound;
}
