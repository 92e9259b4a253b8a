// `_entities`: each representation is a call on its type.
import {
  defaultFieldResolver,
  defaultTypeResolver,
  getNamedType,
  isInterfaceType,
  isObjectType,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql';
import { bind, holds, refusal, type AuthScope } from '../auth/evaluate.js';
import { asError, hides } from '../auth/guard-output.js';
import type { Rules } from '../auth/read.js';
import type { Rule } from '../auth/rule.js';
import type { CacheScope, HintedInfo } from '../cache/hints.js';
import type { Database } from '../data/database.js';
import type { BatchScope } from '../data/read/batches.js';
import { settle } from '../data/read/settle.js';
import type { CostScope, Prices } from '../limits/cost/price.js';
import type { LimitScope } from '../limits/limit.js';
import { withoutStack } from '../platform/errors.js';
import {
  isEntitiesField,
  type Args,
  type Field,
  type Resolver,
  type Transformer,
} from '../platform/fields.js';
import { andThen } from '../platform/maybe-async.js';
import { isPlainObject } from '../platform/scalar-values.js';
import { SCOPE } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import { hasKey, malformed, pick, type FieldSet } from './field-sets.js';
import { rowLoader, type RowLoader } from './load.js';
import type { Key } from './read.js';
import { answers, results, type Results } from './resolvers.js';
import type { GuardedType, Subgraph } from './subgraph.js';

type EntityScope = AuthScope & BatchScope & CostScope;
type Context = Parameters<Resolver<EntityScope>>[2];

/** A well-formed representation. It holds nothing else that the caller sent. */
interface Reference {
  readonly guarded: GuardedType;
  readonly key: Key;
  readonly sent: Args;
  readonly parsed: Args;
  readonly required: Args;
}

function referenceTo(guarded: GuardedType, representation: Args): Reference {
  const { type, keys } = guarded;
  const key = keys.find(({ fields }) => hasKey(fields, representation));
  if (!key) {
    const texts = keys.map(({ text }) => `"${text}"`).join(' or ');
    throw malformed(`A representation of ${type.name} needs the fields of a key: ${texts}.`);
  }
  return {
    guarded,
    key,
    sent: pick(key.fields, representation, 'key', type.name),
    parsed: pick(key.fields, representation, 'parsed', type.name),
    required: pick(guarded.required, representation, 'required', type.name),
  };
}

interface Parts {
  readonly checked: { readonly rules: Rules; readonly prices: Prices };
  readonly database: Database | undefined;
  readonly charging: Transformer<LimitScope>;
  readonly hinting: Transformer<CacheScope>;
}

class Representations {
  readonly #loaders = new Map<Key, RowLoader>();
  /** By type: runs the work that `info` holds, as a call of its site. */
  readonly #calls = new Map<GuardedType, Resolver<never>>();
  readonly #rules: Rules;

  constructor(
    private readonly subgraph: Subgraph,
    private readonly parts: Parts,
  ) {
    this.#rules = parts.checked.rules;
    const run: Resolver = (_, __, ___, info) => (info as CallInfo)[WORK]();
    for (const guarded of subgraph.types.values()) {
      const meta = guarded.resolveReference ? undefined : parts.database?.entity(guarded.type.name);
      if (meta) for (const key of guarded.keys) this.#loaders.set(key, rowLoader(meta, key));
      this.#calls.set(guarded, parts.charging(guarded.site, parts.hinting(guarded.site, run) as Resolver));
    }
  }

  readonly resolve: Resolver<EntityScope> = async (_, { representations }, context, info) => {
    const known: Results = { typeNames: new Map(), required: [] };
    results.set(info.path, known);
    const infos: Partial<HintedInfo>[] = [];
    const entities = await Promise.all(
      (representations as unknown[]).map(async (representation, index) => {
        const own = {
          ...info,
          path: { prev: info.path, key: index, typename: undefined },
          cacheControl: undefined,
        };
        infos.push(own);
        try {
          const found = await this.#find(representation, context, own);
          if (!found) return null;
          const { guarded, required } = found.reference;
          known.required[index] = required;
          // The executor tells an entity's type by the object alone, and one object may serve two types.
          const taken = known.typeNames.get(found.object);
          const object = taken && taken !== guarded.type.name ? withValues(found.object, {}) : found.object;
          known.typeNames.set(object, guarded.type.name);
          return object;
        } catch (error) {
          return asError(error);
        }
      }),
    );
    const lives = infos.map(({ cacheControl }) => cacheControl?.maxAge ?? 0);
    const maxAge = lives.reduce((least, life) => Math.min(least, life), lives[0] ?? 0);
    (info as Partial<HintedInfo>).cacheControl?.setCacheHint({ maxAge });
    return entities;
  };

  async #find(representation: unknown, context: Context, info: GraphQLResolveInfo): Promise<Found | null> {
    if (!isObject(representation) || typeof representation.__typename !== 'string')
      throw malformed('A representation is an object with a __typename and the fields of a key.');
    const guarded = this.subgraph.types.get(representation.__typename);
    if (!guarded) {
      const name = /^\w{1,100}$/.test(representation.__typename)
        ? representation.__typename
        : 'Its __typename';
      throw malformed(`${name} is not a type that this subgraph resolves by a key.`);
    }
    const reference = referenceTo(guarded, representation);
    if (isInterfaceType(guarded.type)) return this.#findMember(reference, representation, context, info);
    return this.#call(reference, context, info, () => this.#load(reference, context, info));
  }

  /** An interface's representation is a call on the type that it turns out to have. */
  async #findMember(
    reference: Reference,
    representation: Args,
    context: Context,
    info: GraphQLResolveInfo,
  ): Promise<Found | null> {
    const { guarded, key, sent } = reference;
    const type = guarded.type as GraphQLInterfaceType;
    const scope = context[SCOPE];
    const members = info.schema
      .getPossibleTypes(type)
      .flatMap(({ name }) => this.subgraph.types.get(name) ?? []);
    const conditions = members.map((member) => bind(this.#rulesFor(referenceTo(member, sent)), scope));
    const refuse = (): Error => withoutStack(() => refusal(scope, type.name));
    if (conditions.every((condition) => condition === false)) throw refuse();
    const mayBeHidden = conditions.some((condition) => condition !== true);
    try {
      const object = await this.#load(reference, context, info);
      if (!object && mayBeHidden) throw refuse();
      if (!object) return null;
      const name = await (type.resolveType ?? defaultTypeResolver)(object, context, info, type);
      const member = members.find((each) => each.type.name === name);
      if (!member)
        throw new Error(`Cannot tell which ${type.name} with a @key a value is. Give it __resolveType.`);
      const own = {
        ...referenceTo(member, sent),
        required: pick(member.required, representation, 'required', type.name),
      };
      const isLoaded = guarded.resolveReference !== undefined || this.#loaders.has(key);
      return await this.#call(own, context, info, () => (isLoaded ? object : this.#load(own, context, info)));
    } catch (error) {
      // The member's own refusal would say which type it has.
      throw mayBeHidden && hides(error) ? refuse() : error;
    }
  }

  /** The rules of a reference's type, and of every field and type in its key. */
  #rulesFor({ guarded, key }: Reference): Rule[] {
    return [...guarded.rules, ...this.#rulesIn(key.fields)];
  }

  #rulesIn(set: FieldSet = []): Rule[] {
    return set.flatMap(({ field, below }) => {
      const guard = this.#rules.fields.get(field);
      return [...(guard?.rules ?? []), ...(guard?.declared ?? []), ...this.#rulesIn(below)];
    });
  }

  async #call(
    reference: Reference,
    context: Context,
    info: GraphQLResolveInfo,
    load: () => unknown,
  ): Promise<Found | null> {
    const { guarded, key, parsed } = reference;
    const scope = context[SCOPE];
    const rules = this.#rulesFor(reference);
    const refuse = (): Error => withoutStack(() => refusal(scope, guarded.type.name, rules));
    const condition = bind(rules, scope);
    // A caller whom a rule refuses spends no limit.
    if (condition === false) throw refuse();

    const work = async (): Promise<Found | null> => {
      scope.meter.cost += this.parts.checked.prices.get(guarded.site.field)?.each ?? 0;
      if (condition === true) {
        const object = (await load()) as object | null;
        return object && { object, reference };
      }
      // The answer depends on the object, so one that is absent must look like one that is refused.
      try {
        const object = (await load()) as object | null;
        const isAllowed =
          object &&
          (await holds(bind(guarded.rules, scope), { object, args: {}, context })) &&
          (await this.#mayRead(key.fields, object, guarded.site.type, context, info));
        if (isAllowed) return { object, reference };
      } catch (error) {
        if (!hides(error)) throw error;
      }
      throw refuse();
    };
    const call = this.#calls.get(guarded)!;
    return (await call(
      parsed,
      parsed,
      context as never,
      Object.assign(info, { [WORK]: work }),
    )) as Found | null;
  }

  /** Finding an object by a key tells the caller its key, so they need the rules of those fields. */
  async #mayRead(
    set: FieldSet,
    object: unknown,
    parentType: GraphQLObjectType,
    context: Context,
    info: GraphQLResolveInfo,
  ): Promise<boolean> {
    for (const { field, below } of set) {
      const guard = this.#rules.fields.get(field);
      if (guard && !(await holds(bind(guard.rules, context[SCOPE]), { object, args: {}, context })))
        return false;
      if (!below || (!guard?.declared.length && this.#rulesIn(below).length === 0)) continue;
      const type = getNamedType(field.type);
      if (!isObjectType(type)) return false;
      // Its resolver loads the object below, and applies that type's rules.
      const path = { prev: info.path, key: field.name, typename: parentType.name };
      const inner = { ...info, fieldName: field.name, parentType, returnType: field.type, path };
      const values = [await (field.resolve ?? defaultFieldResolver)(object, {}, context, inner)].flat(
        Infinity,
      );
      for (const value of values) {
        if (value === null || value === undefined || value instanceof Error) return false;
        if (!(await this.#mayRead(below, value, type, context, inner))) return false;
      }
      if (values.length === 0) return false;
    }
    return true;
  }

  async #load(reference: Reference, context: Context, info: GraphQLResolveInfo): Promise<object | null> {
    const { guarded, key, sent, parsed, required } = reference;
    const { type, resolveReference, sharesRequired } = guarded;
    const scope = context[SCOPE];
    if (!resolveReference) return this.#loaders.get(key)?.(scope, parsed) ?? parsed;

    const representation = { __typename: type.name, ...(sharesRequired && required), ...sent };
    const given = await resolveReference(representation, context, info);
    const { session } = scope;
    const object = session
      ? await settle(given, { session, coordinate: type.name, plan: () => undefined })
      : given;
    if (object instanceof Error) throw object;
    if (object === null || object === undefined) return null;
    if (isObject(object)) return object;
    throw new Error(`${type.name}.__resolveReference must give an object, or null.`);
  }
}

interface Found {
  readonly object: object;
  readonly reference: Reference;
}

const WORK = Symbol('gatewright.representation');

type CallInfo = GraphQLResolveInfo & { readonly [WORK]: () => unknown };

/** The object as it would be with these values. It is not changed, since rules and other fields see it too. */
function withValues(object: object, values: Args): object {
  if (isPlainObject(object))
    return Object.defineProperties(
      {},
      { ...Object.getOwnPropertyDescriptors(object), ...Object.getOwnPropertyDescriptors(values) },
    );
  return new Proxy(object, {
    get: (target, key) => Reflect.get(Object.hasOwn(values, key) ? values : target, key) as unknown,
  });
}

/** Makes `_service` and `_entities` answer. Call it before any resolver is wrapped. */
export function serveSubgraph(subgraph: Subgraph, parts: Parts): void {
  answers.set(parts.checked.rules.schema, {
    sdl: subgraph.sdl,
    entities: new Representations(subgraph, parts).resolve,
  });
}

/** The innermost wrapper, so that only the resolver of a field with `@requires` sees what was sent for it, and no rule. */
export function supplyRequired({ types }: Subgraph): Transformer {
  const sets = new Map<Field, FieldSet>([...types.values()].flatMap(({ requires }) => [...requires]));
  return ({ field }, next) => {
    const names = sets.get(field)?.map((selected) => selected.field.name);
    if (!names) return next;
    return (source, args, context, info) => {
      const item = info.path.prev;
      const sent = item?.prev && results.get(item.prev)?.required[item.key as number];
      if (!sent) return next(source, args, context, info);
      const values = Object.fromEntries(Object.entries(sent).filter(([name]) => names.includes(name)));
      const parent = withValues(source as object, values);
      return andThen(next(parent, args, context, info), (value) => (value === parent ? source : value));
    };
  };
}

/** For a project's own `_entities`. A hidden row is left out of a list, unless it stands there as a promise. */
export const keepPlaces: Transformer = (site, next) => {
  if (!isEntitiesField(site)) return next;
  return (source, args, context, info) =>
    andThen(next(source, args, context, info), (items) =>
      Array.isArray(items) ? items.map((item) => Promise.resolve(item)) : items,
    );
};
