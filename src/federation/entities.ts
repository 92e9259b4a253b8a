// `_entities`: each representation is a call on its type.
import {
  defaultTypeResolver,
  getNamedType,
  isInterfaceType,
  isUnionType,
  type GraphQLInterfaceType,
  type GraphQLResolveInfo,
} from 'graphql';
import { bind, type AuthScope } from '../auth/evaluate.js';
import { asError, hides } from '../auth/guard-output.js';
import type { Rules } from '../auth/read.js';
import { refusal } from '../auth/refusal.js';
import type { CacheScope, HintedInfo } from '../cache/hints.js';
import type { Database } from '../data/database.js';
import type { BatchScope } from '../data/read/batches.js';
import { settle } from '../data/read/settle.js';
import type { Prices } from '../limits/cost/price.js';
import type { LimitScope } from '../limits/limit.js';
import { withoutStack } from '../platform/errors.js';
import type { Args, Field, Resolver, Transformer } from '../platform/fields.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import { outlineOf } from './field-sets.js';
import { rowLoader, type RowLoader } from './load.js';
import type { Key } from './read.js';
import {
  denialOf,
  readReference,
  referenceBy,
  rulesOf,
  UNSEEN,
  type Finding,
  type Reference,
} from './reference.js';
import { answers, entityTypeName, results, withValues, type Results } from './resolvers.js';
import type { GuardedType, Subgraph } from './subgraph.js';

interface EntityScope extends AuthScope, Omit<BatchScope, keyof Scope> {
  /** Set when the credential is narrow. It gives the context that the credential has under a field. */
  readonly narrow: { enter(field: Field, info: GraphQLResolveInfo): unknown } | undefined;
  readonly meter: {
    cost: number;
    /** Set once the response is over a limit on its size. */
    readonly excess: Error | undefined;
    addError(info: GraphQLResolveInfo, error: unknown): void;
  };
  readonly takeTurn: () => Promise<unknown> | undefined;
  readonly deadline: { assertRunning(): void };
}

type Context = Parameters<Resolver<EntityScope>>[2];

/** One representation's call. Its `info` has the path of its place in the list. */
interface RepresentationCall {
  readonly context: Context;
  readonly info: GraphQLResolveInfo;
}

interface Found {
  readonly object: object;
  readonly reference: Reference;
}

/** A longer list is answered in parts of this many, so that it neither holds up other callers nor fills the heap. */
const AT_ONCE = 1000;

const WORK = Symbol('gatewright.representation');

/** Stands for a field's own resolver, so that a representation is charged and hinted by the wrappers that fields are. */
const runWork: Resolver = (_, __, ___, info) =>
  (info as GraphQLResolveInfo & { [WORK]: () => unknown })[WORK]();

interface Parts {
  readonly checked: { readonly rules: Rules; readonly prices: Prices };
  readonly database: Database | undefined;
  readonly charging: Transformer<LimitScope>;
  readonly hinting: Transformer<CacheScope>;
}

class Entities {
  readonly #loaders = new Map<Key, RowLoader>();
  readonly #wrapped = new Map<GuardedType, Resolver<never>>();
  readonly #rules: Rules;
  readonly #prices: Prices;

  constructor(
    private readonly subgraph: Subgraph,
    { checked, database, charging, hinting }: Parts,
  ) {
    this.#rules = checked.rules;
    this.#prices = checked.prices;
    for (const guarded of subgraph.types.values()) {
      const { type, keys, site, resolveReference } = guarded;
      const meta = resolveReference ? undefined : database?.entity(type.name);
      if (meta) for (const key of keys) this.#loaders.set(key, rowLoader(meta, key));
      this.#wrapped.set(guarded, charging(site, hinting(site, runWork) as Resolver));
    }
  }

  readonly resolve: Resolver<EntityScope> = async (_, { representations }, context, info) => {
    const known: Results = { typeNames: new Map(), required: [] };
    results.set(info.path, known);
    const scope = context[SCOPE];
    const narrow = scope.isRoot(info) ? scope.narrow : undefined;
    let shortestLife: number | undefined;

    const entityOf = async (representation: unknown, index: number): Promise<object | null> => {
      const reference = readReference(this.subgraph, representation);
      const path = { prev: info.path, key: index, typename: undefined };
      const own: GraphQLResolveInfo & Partial<HintedInfo> = { ...info, path, cacheControl: undefined };
      const { type, site } = reference.guarded;
      const call = {
        context: narrow ? ((await narrow.enter(site.field, own)) as Context) : context,
        info: own,
      };
      const found = await (isInterfaceType(type)
        ? this.#findMember(reference, representation as Args, call)
        : this.#find(reference, call));
      shortestLife = Math.min(shortestLife ?? Infinity, own.cacheControl?.maxAge ?? 0);
      if (!found) return null;
      const { name } = found.reference.guarded.type;
      // The executor tells an entity's type by the object alone, and one object may serve two types.
      const isTaken = (known.typeNames.get(found.object) ?? name) !== name;
      const object = isTaken ? withValues(found.object, {}) : found.object;
      known.typeNames.set(object, name);
      known.required[index] = found.reference.required;
      return object;
    };

    function fail(thrown: unknown): Error {
      shortestLife = 0;
      scope.meter.addError(info, thrown);
      return asError(thrown);
    }

    const sent = representations as unknown[];
    const entities: (object | null)[] = [];
    for (let from = 0; from < sent.length; from += AT_ONCE) {
      if (from > 0) {
        await scope.takeTurn();
        scope.deadline.assertRunning();
        if (scope.meter.excess) throw scope.meter.excess;
      }
      const part = sent.slice(from, from + AT_ONCE).map((each, at) => entityOf(each, from + at).catch(fail));
      entities.push(...(await Promise.all(part)));
    }
    (info as Partial<HintedInfo>).cacheControl?.setCacheHint({ maxAge: shortestLife ?? 0 });
    return entities;
  };

  async #find(reference: Reference, call: RepresentationCall): Promise<Found | null> {
    const scope = call.context[SCOPE];
    const rules = rulesOf(this.#rules, reference);
    const coordinate = reference.guarded.type.name;
    const refuse = (finding = UNSEEN): Error =>
      withoutStack(() => refusal(scope, { coordinate, check: 'entity', rules, ...finding }));
    const condition = bind(rules, scope);
    // A caller whom a rule refuses spends no limit.
    if (condition === false) throw refuse();

    const object = await this.#asField(reference, call, async () => {
      if (condition === true) return this.#load(reference, call);
      // The answer depends on the object, so one that is absent must look like one that is refused.
      let finding: Finding | undefined;
      try {
        const loaded = await this.#load(reference, call);
        finding = loaded ? await denialOf(reference, loaded, { ...call, rules: this.#rules }) : UNSEEN;
        if (!finding) return loaded;
      } catch (error) {
        if (!hides(error)) throw error;
      }
      throw refuse(finding);
    });
    return object && { object, reference };
  }

  /** An interface's representation is a call on the type that it turns out to have, by the same key. */
  async #findMember(
    reference: Reference,
    representation: Args,
    call: RepresentationCall,
  ): Promise<Found | null> {
    const { context, info } = call;
    const scope = context[SCOPE];
    const type = reference.guarded.type as GraphQLInterfaceType;
    const outline = outlineOf(reference.key.fields);
    const members = info.schema.getPossibleTypes(type).flatMap(({ name }) => {
      const guarded = this.subgraph.types.get(name);
      const key = guarded?.keys.find(({ fields }) => outlineOf(fields) === outline);
      return guarded && key ? { guarded, key } : [];
    });
    const byType = members.map((member) => rulesOf(this.#rules, member));
    const conditions = byType.map((rules) => bind(rules, scope));
    let refused: Error | undefined;
    const refuse = ({ failing, evidence } = UNSEEN): Error =>
      (refused ??= withoutStack(() =>
        refusal(scope, {
          coordinate: type.name,
          check: 'entity',
          byType: failing ? [failing] : byType,
          evidence,
        }),
      ));
    if (conditions.every((condition) => condition === false)) throw refuse();
    const mayBeHidden = conditions.some((condition) => condition !== true);
    try {
      const object = await this.#asField(reference, call, () => this.#load(reference, call));
      if (!object && mayBeHidden) throw refuse();
      if (!object) return null;
      const name = await (type.resolveType ?? defaultTypeResolver)(object, context, info, type);
      const member = members.find(({ guarded }) => guarded.type.name === name);
      if (!member)
        throw new Error(`A ${type.name} must have a type with its @key. Check ${type.name}.__resolveType.`);
      if (object === reference.parsed) return await this.#find(referenceBy(member, representation), call);
      // Its rules come first. A malformed value, a limit or a cost of its type would show that a hidden object exists.
      const condition = conditions[members.indexOf(member)];
      if (!condition) throw refuse({ failing: rulesOf(this.#rules, member) });
      const finding = condition !== true && (await denialOf(member, object, { ...call, rules: this.#rules }));
      if (finding) throw refuse(finding);
      const own = referenceBy(member, representation);
      await this.#asField(own, call, () => Promise.resolve(object));
      return { object, reference: own };
    } catch (error) {
      // Another refusal would say which type it has.
      throw mayBeHidden && hides(error) ? refuse() : error;
    }
  }

  /** A limit's key function gets the key, as both the object and the arguments. */
  #asField(
    { guarded, parsed }: Reference,
    { context, info }: RepresentationCall,
    work: () => Promise<object | null>,
  ) {
    const resolve = this.#wrapped.get(guarded)!;
    const priced = (): unknown => {
      context[SCOPE].meter.cost += this.#prices.get(guarded.site.field)?.each ?? 0;
      return work();
    };
    Object.assign(info, { [WORK]: priced });
    return resolve(parsed, parsed, context as never, info) as Promise<object | null>;
  }

  async #load(
    { guarded, key, sent, parsed, required }: Reference,
    { context, info }: RepresentationCall,
  ): Promise<object | null> {
    const { type, resolveReference, sharesRequired } = guarded;
    const scope = context[SCOPE];
    const loader = this.#loaders.get(key);
    if (!resolveReference) return loader ? loader(scope, parsed) : parsed;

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

/** Makes `_service` and `_entities` answer. RepresentationCall it before any resolver is wrapped. */
export function serveSubgraph(subgraph: Subgraph, parts: Parts): void {
  const entities = new Entities(subgraph, parts).resolve;
  answers.set(parts.checked.rules.schema, { sdl: subgraph.sdl, entities });
  const union = getNamedType(subgraph.entitiesField?.type);
  if (isUnionType(union)) union.resolveType = entityTypeName;
}
