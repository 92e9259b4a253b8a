import {
  defaultFieldResolver,
  getNamedType,
  isCompositeType,
  isNonNullType,
  OperationTypeNode,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql';
import type { Price } from '../limits/cost/price.js';
import type { Field, FieldSite } from '../platform/fields.js';
import { andThen, isPromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import type { CheckedSchema } from '../schema/build.js';
import type { ScopedContext } from './context.js';
import type { OperationScope } from './scope.js';
import { mayBeQuery } from './size/meter.js';

type Resolve = NonNullable<Field['resolve']>;
type Count = (values: number, scope: OperationScope, info: GraphQLResolveInfo) => void;

const LONG_LIST = 1000;

function isMutation({ operation }: OperationScope): boolean {
  return operation?.operation === OperationTypeNode.MUTATION;
}

/** Counts the values in what a resolver gave. It gives that back, with arrays for what can be read only once. */
function counted(value: unknown, lists: number, add: (values: number) => void, most: number): unknown {
  if (value === null || value === undefined || value instanceof Error) return value;
  if (lists === 0) return (add(1), value);
  // The executor reports anything that is not a list.
  if (typeof value !== 'object' || !(Symbol.iterator in value)) return value;
  const items = Array.isArray(value) ? (value as unknown[]) : firstOf(value as Iterable<unknown>, most + 1);
  if (lists > 1) return items.map((item) => andThen(item, (list) => counted(list, lists - 1, add, most)));
  add(items.reduce<number>((sum, item) => (item === null || item === undefined ? sum : sum + 1), 0));
  return items;
}

/** An iterator may never end. */
function firstOf(iterable: Iterable<unknown>, count: number): unknown[] {
  const items: unknown[] = [];
  for (const item of iterable) if (items.push(item) >= count) break;
  return items;
}

function counterFor(schema: GraphQLSchema, { field }: FieldSite, { each }: Price): Count {
  const type = getNamedType(field.type);
  const [isObject, mayIntrospect] = [isCompositeType(type), mayBeQuery(schema, type)];
  return (values, { meter }, info) => {
    meter.cost += each * values;
    if (isObject) meter.addObjects(values, info, mayIntrospect);
    else meter.addScalars(values);
  };
}

function stopIfOver({ meter, watch }: OperationScope): void {
  const excess = watch.cutBy ? undefined : meter.excess;
  if (excess) watch.stop(excess);
}

/**
 * What a field gives once its operation is cut short. A mutation goes on to answer with what it has. A query's
 * answer is not used: null, or a promise that never settles, ends its work without making an error for each field.
 */
function cutShort(scope: OperationScope, { returnType }: GraphQLResolveInfo): unknown {
  if (isMutation(scope)) return scope.watch.within(new Promise(() => {}));
  return isNonNullType(returnType) ? new Promise(() => {}) : null;
}

function supervised(next: Resolve, site: FieldSite, price: Price, count: Count, most: number): Resolve {
  function admit(value: unknown, scope: OperationScope, info: GraphQLResolveInfo): unknown {
    if (value instanceof Error) return refuse(value, scope, info);
    if (site.root && scope.isRoot(info)) scope.succeededRoots.push(info.path.key);
    if (scope.watch.cutBy) return cutShort(scope, info);
    const admitted = counted(value, price.lists, (values) => count(values, scope, info), most);
    stopIfOver(scope);
    if (scope.watch.cutBy) return cutShort(scope, info);
    const isLong = Array.isArray(admitted) && admitted.length >= LONG_LIST;
    return isLong && !isMutation(scope) ? scope.watch.untilCut(admitted) : admitted;
  }

  function refuse(error: unknown, scope: OperationScope, info: GraphQLResolveInfo): unknown {
    if (scope.watch.cutBy) return cutShort(scope, info);
    scope.meter.addError(info);
    stopIfOver(scope);
    throw error;
  }

  return (source, args, context, info) => {
    const scope = (context as Partial<ScopedContext> | undefined)?.[SCOPE];
    if (!scope) return next(source, args, context, info);
    if (scope.watch.cutBy) return cutShort(scope, info);
    let result: unknown;
    try {
      if (site.root === 'mutation') scope.watch.assertRunning();
      result = next(source, args, context, info);
    } catch (error) {
      return refuse(error, scope, info);
    }
    if (!isPromise(result)) return admit(result, scope, info);
    return Promise.resolve(inMutation(result, scope)).then(
      (value) => admit(value, scope, info),
      (error: unknown) => refuse(error, scope, info),
    );
  };
}

/** A query is given up whole. In a mutation each field is, so that those before it keep their results. */
function inMutation(work: PromiseLike<unknown>, scope: OperationScope): unknown {
  return isMutation(scope) ? scope.watch.within(work) : work;
}

/** For a mutation's fields with no resolver, whose value may yet be a promise. */
export function watchedFieldResolver(next: Resolve, scope: OperationScope): Resolve {
  return (source, args, context, info) => scope.watch.within(next(source, args, context, info));
}

/**
 * Counts what each field gives before the executor goes into it, and starts none once the operation is stopped.
 * It wraps outside every directive. A free scalar with no resolver stays as it is.
 */
export function superviseFields({ schema, sites, prices }: CheckedSchema, mostItems: number): void {
  for (const site of sites) {
    const { field, root } = site;
    const price = prices.get(field);
    if (!price) continue;
    if (
      !root &&
      !field.resolve &&
      price.lists + price.each === 0 &&
      !isCompositeType(getNamedType(field.type))
    )
      continue;
    const count = counterFor(schema, site, price);
    field.resolve = supervised(field.resolve ?? defaultFieldResolver, site, price, count, mostItems);
  }
}
