import {
  getNamedType,
  GraphQLError,
  isAbstractType,
  defaultTypeResolver,
  getNullableType,
  isListType,
  isObjectType,
  type GraphQLSchema,
  type GraphQLNamedType,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
} from 'graphql';
import { dataError } from '../data/errors.js';
import { apiError, withoutStack } from '../platform/errors.js';
import {
  isEntitiesField,
  type Transformer,
  type Args,
  type Field,
  type Resolver,
} from '../platform/fields.js';
import { all, andThen, isPromise, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import { bind, holds, type AuthScope, type AuthContext, type Subject } from './evaluate.js';
import type { Unmet } from './failure.js';
import type { Rules } from './read.js';
import { refusal, ruleRefusal } from './refusal.js';
import { nodeFieldOf, type Rule } from './rule.js';

/** What a subscription's field throws for an event that this subscriber must not learn of. */
export const WITHHELD = apiError('FORBIDDEN', 'The event is withheld.');

const HIDING_CODES = new Set<unknown>(['FORBIDDEN', 'UNAUTHENTICATED', 'NOT_FOUND']);

export function hides(error: unknown): boolean {
  return HIDING_CODES.has((error instanceof GraphQLError ? error : dataError(error))?.extensions.code);
}

/** A row that the filter hides looks like one that is not there: null, a list with no object, or "not found". */
function isHidden(value: unknown): boolean {
  if (value instanceof Error) return hides(value);
  return value === null || value === undefined || (Array.isArray(value) && value.every(isHidden));
}

/** Withholds an event whose type has a rule, unless it gives an object that passed. */
export function guardEvents({ types }: Rules, schema: GraphQLSchema): Transformer<AuthScope> {
  return ({ field, root, coordinate }, next) => {
    if (root !== 'subscription') return next;
    const type = getNamedType(field.type);
    const possible = isAbstractType(type) ? schema.getPossibleTypes(type) : [type];
    if (!possible.some((member) => types.has(member))) return next;
    const byType = possible.map((member) => types.get(member) ?? []);
    return async (source, args, context, info) => {
      const scope = context[SCOPE];
      if (!scope.isRoot(info)) return next(source, args, context, info);
      let value: unknown;
      try {
        value = await next(source, args, context, info);
      } catch (error) {
        throw hides(error) ? WITHHELD : error;
      }
      if (!isHidden(value)) return value;
      // An error has been recorded where it was made. And a viewer who may read every such object was refused none.
      const refused =
        !(value instanceof Error) &&
        ruleRefusal(scope.caller, { coordinate, check: 'result', byType, evidence: 'unseen' });
      if (refused && refused.rule) scope.refused(refused);
      throw WITHHELD;
    };
  };
}

interface ResolverCall {
  readonly args: Args;
  readonly context: AuthContext;
  readonly info: GraphQLResolveInfo;
  /** Gives what stands in a list for an object that fails, where it must not be left out. */
  readonly standIn?: (hidden: Hidden) => Error;
}

/** Takes the place of an object that fails its type's rules. */
class Hidden {
  constructor(
    readonly rules: readonly Rule[],
    readonly unmet?: Unmet,
  ) {}
}

type Admits = (object: unknown, call: ResolverCall) => MaybePromise<true | Hidden>;

function verdictOf(
  held: MaybePromise<boolean>,
  rules: readonly Rule[],
  subject: Subject,
): MaybePromise<true | Hidden> {
  if (typeof held === 'boolean') return held || new Hidden(rules, subject.unmet);
  return held.then((settled) => verdictOf(settled, rules, subject));
}

function refusalOfHidden({ rules, unmet }: Hidden, coordinate: string, scope: AuthScope): Error {
  return withoutStack(() =>
    refusal(scope, { coordinate, check: 'result', byType: [rules], evidence: unmet }),
  );
}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(`Unexpected error value: ${typeof thrown}`);
}

/** The value with every object that fails taken out of its lists, or a `Hidden` if it is itself such an object. */
function sift(value: unknown, wrapped: GraphQLOutputType, admits: Admits, call: ResolverCall): unknown {
  if (value === null || value === undefined || value instanceof Error) return value;
  const type = getNullableType(wrapped);
  if (!isListType(type))
    return andThen(admits(value, call), (admitted) => (admitted === true ? value : admitted));
  // The executor reports anything that is not a list.
  if (typeof value !== 'object' || !(Symbol.iterator in value)) return value;
  const items = Array.from(value as Iterable<unknown>, (item) => {
    // An item that fails stays as an error in its place, as it would with no rule.
    try {
      const sifted = andThen(item, (settled) => sift(settled, type.ofType, admits, call));
      return isPromise(sifted) ? Promise.resolve(sifted).catch(asError) : sifted;
    } catch (error) {
      return asError(error);
    }
  });
  return andThen(all(items), (sifted) =>
    call.standIn
      ? sifted.map((item) => (item instanceof Hidden ? call.standIn?.(item) : item))
      : sifted.filter((item) => !(item instanceof Hidden)),
  );
}

/** How to check an object that is declared as `type`, or undefined if no such object has a rule. */
function checkFor(type: GraphQLNamedType, schema: GraphQLSchema, { types }: Rules): Admits | undefined {
  const passes = (
    concrete: GraphQLNamedType,
    object: unknown,
    { args, context }: ResolverCall,
  ): MaybePromise<true | Hidden> => {
    const rules = types.get(concrete) ?? [];
    const subject = { object, args, context };
    return verdictOf(holds(bind(rules, context[SCOPE]), subject), rules, subject);
  };

  if (!isAbstractType(type))
    return types.has(type) ? (object, call) => passes(type, object, call) : undefined;
  if (!schema.getPossibleTypes(type).some((member) => types.has(member))) return undefined;
  return (object, call) =>
    andThen((type.resolveType ?? defaultTypeResolver)(object, call.context, call.info, type), (name) => {
      const concrete = typeof name === 'string' ? schema.getType(name) : undefined;
      if (!isObjectType(concrete))
        throw new Error(`Cannot tell which ${type.name} a value is. Give it __resolveType.`);
      return passes(concrete, object, call);
    });
}

/** Checks a type's rules on each object that a field returns. */
export function guardOutput(rules: Rules, schema: GraphQLSchema): Transformer<AuthScope> {
  const unchecked = new Map<Field, Resolver<AuthScope>>();
  /** The nodes that checking a list of edges has resolved, so that asking for them does not resolve them again. */
  const resolvedNodes = new WeakMap<object, Map<unknown, unknown>>();

  /** An edge is left out with its node, so that its cursor does not show what was hidden. */
  function edgeCheckFor(edges: Field): Admits | undefined {
    const node = nodeFieldOf(edges);
    const admitsNode = node && checkFor(getNamedType(node.type), schema, rules);
    const parentType = getNamedType(edges.type);
    if (!admitsNode || !isObjectType(parentType)) return undefined;
    const args = Object.fromEntries(node.args.map(({ name, defaultValue }) => [name, defaultValue]));
    return (edge, call) => {
      const path = { prev: call.info.path, key: node.name, typename: parentType.name };
      const info = { ...call.info, fieldName: node.name, parentType, returnType: node.type, path };
      const nodes = resolvedNodes.get(call.info.path) ?? new Map<unknown, unknown>();
      resolvedNodes.set(call.info.path, nodes);
      return andThen(unchecked.get(node)?.(edge, args, call.context, info), (object) => {
        nodes.set(edge, object);
        if (object instanceof Error) return new Hidden([]);
        return object === null || object === undefined || admitsNode(object, { ...call, info });
      });
    };
  }

  return (site, next) => {
    const { field, coordinate } = site;
    const keepsPlaces = isEntitiesField(site);
    const checks = [checkFor(getNamedType(field.type), schema, rules), edgeCheckFor(field)];
    const [first, second] = checks.filter((check) => check !== undefined);
    if (!first) return next;
    unchecked.set(field, next);
    const admits: Admits = second
      ? (object, call) =>
          andThen(first(object, call), (admitted) => (admitted === true ? second(object, call) : admitted))
      : first;
    const mayBeResolved = field.name === 'node' && field.args.length === 0;
    return (source, args, context, info) => {
      const edges = mayBeResolved ? info.path.prev?.prev : undefined;
      const known = edges && resolvedNodes.get(edges)?.get(source);
      const standIn = keepsPlaces
        ? (hidden: Hidden) => refusalOfHidden(hidden, coordinate, context[SCOPE])
        : undefined;
      const sifted = andThen(known ?? next(source, args, context, info), (value) =>
        sift(value, field.type, admits, { args, context, info, standIn }),
      );
      return andThen(sifted, (value) => {
        if (value instanceof Hidden) throw refusalOfHidden(value, coordinate, context[SCOPE]);
        return value;
      });
    };
  };
}
