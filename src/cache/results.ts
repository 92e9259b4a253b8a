import {
  getNamedType,
  isAbstractType,
  isObjectType,
  Kind,
  print,
  isNonNullType,
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Session } from '../data/session.js';
import { digest } from '../platform/canonical.js';
import {
  showsProperty,
  type Field,
  type FieldSite,
  type Resolver,
  type Transformer,
} from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import type { Cache } from './cache.js';
import { Codec, projectKinds } from './codec.js';
import { hasZeroMaxAge, staleBound, type Hint, type CacheDependencies } from './dependencies.js';
import type { Content } from './entries.js';
import {
  controlFor,
  tagsOf,
  type CacheHint,
  type CacheScope,
  type FieldHint,
  type HintedInfo,
  type Hints,
} from './hints.js';
import { dataKinds } from './kinds.js';
import type { Renewal, RootRun, ServeScope, StaleEntry, WaitingOperation } from './lookup.js';
import type { PluginPolicy } from './plugin-policy.js';

/** The members of `info` that differ between two calls of one field with the same arguments. */
const OF_THE_CALL = new Set<unknown>(['fieldNodes', 'fragments', 'operation', 'variableValues', 'path']);

function watchInfo(info: GraphQLResolveInfo, onRead: () => void): GraphQLResolveInfo {
  return new Proxy(info, {
    get: (target, key) => (OF_THE_CALL.has(key) && onRead(), Reflect.get(target, key) as unknown),
  });
}

const documents = new WeakMap<OperationDefinitionNode, string>();

/** Equal only if a resolver could find nothing different in `info`. */
function selectionKey({ operation, fragments, path }: GraphQLResolveInfo, variables: object): unknown {
  const document =
    documents.get(operation) ?? digest([operation, ...Object.values(fragments)].map(print).join());
  documents.set(operation, document);
  return [document, path.key, JSON.stringify(variables)];
}

const UNBOUND: Hint = { maxAge: undefined, private: false };

function stricter(one: Hint, other: Hint): Hint {
  const lives = [one.maxAge, other.maxAge].filter((maxAge) => maxAge !== undefined);
  return {
    maxAge: lives.length > 0 ? Math.min(...lives) : undefined,
    staleWhileRevalidate: Math.min(staleBound(one), staleBound(other)),
    private: one.private || other.private,
  };
}

/** Gives, for a root field's call, the strictest of `hintOf` over the fields that are selected below it. */
function strictestBelow(hintOf: (field: Field) => Hint | undefined): (info: GraphQLResolveInfo) => Hint {
  const known = new WeakMap<SelectionSetNode, Hint>();

  function below(
    set: SelectionSetNode | undefined,
    type: GraphQLNamedType | null | undefined,
    info: GraphQLResolveInfo,
  ): Hint {
    if (!set || !type) return UNBOUND;
    let hint = known.get(set);
    if (hint) return hint;
    hint = UNBOUND;
    for (const node of set.selections) {
      if (node.kind === Kind.FIELD) {
        hint = stricter(hint, ofField(node, type, info));
        continue;
      }
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : info.fragments[node.name.value];
      const on = fragment?.typeCondition ? info.schema.getType(fragment.typeCondition.name.value) : type;
      hint = stricter(hint, below(fragment?.selectionSet, on, info));
    }
    known.set(set, hint);
    return hint;
  }

  function ofField(
    { name, selectionSet }: FieldNode,
    type: GraphQLNamedType,
    info: GraphQLResolveInfo,
  ): Hint {
    const declared = 'getFields' in type ? type.getFields()[name.value] : undefined;
    if (!declared) return UNBOUND;
    const owners = isAbstractType(type) ? info.schema.getPossibleTypes(type) : [type].filter(isObjectType);
    return owners
      .map((owner) => hintOf(owner.getFields()[name.value] as Field) ?? UNBOUND)
      .reduce(stricter, below(selectionSet, getNamedType(declared.type), info));
  }

  return (info) =>
    info.fieldNodes
      .map(({ selectionSet }) => below(selectionSet, getNamedType(info.returnType), info))
      .reduce(stricter);
}

interface ValueRequest extends ServeScope {
  readonly identity: unknown;
  /** Whose em gets the entities of a stored value. */
  readonly session: Session | undefined;
  /** The session that `run` uses. */
  readonly runsIn: () => Session | undefined;
  readonly run: () => Promise<unknown>;
  readonly takeTurn?: ResultScope['takeTurn'];
}

/** In characters. A value that takes more has held the event loop while it was encoded. */
const LONG_TEXT = 256 * 1024;

const UNENCODABLE = 'holds a value that cannot be stored, which the debug log names';

function codecFor(cache: Cache, session: Session | undefined): Codec {
  return new Codec([...projectKinds(cache.options.serializer), ...dataKinds(session)]);
}

/** The stored value, or else what `run` gives. Entities are of the request's session wherever they can be. */
export async function serveValue(cache: Cache, request: ValueRequest): Promise<unknown> {
  const { identity, name, reads, caller, session } = request;
  let made = undefined as { value: unknown } | undefined;

  async function produce(): Promise<Content | undefined> {
    made = { value: await request.run() };
    if (reads.obstacle !== undefined) return undefined;
    // It will not be stored, so it needs no text. The empty one lets the cache say why.
    if (reads.maxAge === 0 || (reads.private && !caller.viewer)) return { text: '' };
    try {
      return { text: await codecFor(cache, request.runsIn()).encode(made.value) };
    } catch (error) {
      // The result around this one can still be stored.
      reads.obstacle = String((error as Error | undefined)?.message);
      // A serialiser's error may quote the value, which the console must not keep.
      const { counter } = request;
      request.counter = counter && { ...counter, notStored: () => counter.notStored(UNENCODABLE) };
      return undefined;
    }
  }

  const { content, entry, freshness } = await cache.serve(identity, request, produce);
  if (content && content.text.length > LONG_TEXT) await request.takeTurn?.();
  if (made && (!content?.text || request.runsIn() === session)) return made.value;

  if (!made && entry) reads.inherit({ ...entry, maxAge: Math.max(0, entry.maxAge - (freshness?.age ?? 0)) });
  try {
    if (content) return codecFor(cache, session).decode(content.text);
  } catch (err) {
    // As when a release has changed an entity or a serialiser.
    request.log.warn({ err }, `${name} could not be restored from the cache.`);
  }
  return made ? made.value : request.run();
}

type ResultContext = Parameters<Resolver<ResultScope>>[2];

export interface ResultScope extends CacheScope, WaitingOperation {
  readonly operation: OperationDefinitionNode | undefined;
  readonly suppliedVariables: Readonly<Record<string, unknown>>;
  readonly session: Session | undefined;
  readonly pluginPolicy: PluginPolicy | undefined;
  /** True if the project has given the em filters of its own, which then shape every read. */
  readonly hasCustomisedEm: boolean;
  /** What the project's code has been given through this scope's context. */
  readonly given: CacheDependencies;
  /** The same, with what the `context` function has read if it is still running. */
  givenSoFar(): CacheDependencies;
  /** Set if the operation may be served stale entries. */
  renew?(stale: StaleEntry, root: RootRun<ResultScope>): void;
  readonly renewal: Renewal | undefined;
  readonly takeTurn: () => Promise<unknown> | undefined;
  /** Runs `work` with a context, em and loaders of its own, so that `reads` learns all that it used and no more. */
  apart<T>(reads: CacheDependencies, work: (context: ResultContext) => Promise<T>): Promise<T>;
}

/** Stores what root query resolvers give. Call it before any field is wrapped. */
export function cacheResults(
  cache: Cache,
  hints: Hints,
  sites: readonly FieldSite[],
): Transformer<ResultScope> {
  // A field with no resolver shows a part of the root's result, so a hint written for it holds for that result.
  const plain = new Set(sites.map(({ field }) => field).filter(showsProperty));
  const hintBelow = strictestBelow((field) => {
    const hint = plain.has(field) ? hints.get(field) : undefined;
    return hint?.isDefault ? { maxAge: undefined, private: hint.private } : hint;
  });

  return (site, next) => {
    const hint = hints.get(site.field);
    if (site.root !== 'query' || !hint || cache.options.store === false) return next;
    const cached = throughCache(cache, site, hints, hint, next);
    return (source, args, context, info) => {
      const hasMaxAge = (hint.maxAge || hints.raised.has(site.field)) && context[SCOPE].isRoot(info);
      const below = hasMaxAge ? hintBelow(info) : undefined;
      if (below && below.maxAge !== 0) return cached(below, source, args, context, info);
      const counter = cache.counts?.ofResult(site.field);
      counter?.served(false);
      if (below) counter?.notStored(hasZeroMaxAge());
      return next(source, args, context, info);
    };
  };
}

function throughCache(
  cache: Cache,
  { coordinate, field }: FieldSite,
  hints: Hints,
  hint: FieldHint,
  next: Resolver<ResultScope>,
) {
  /** Set once the resolver is seen to look at its selection, which from then on is part of the key. */
  let isSelective = false;

  return async function cached(
    below: Hint,
    ...[source, args, context, info]: Parameters<Resolver<ResultScope>>
  ): Promise<unknown> {
    const scope = context[SCOPE];
    const control = (info as HintedInfo).cacheControl;
    // A custom scalar may parse to something that has no faithful text. The document and its variables always have.
    const argsKey = await codecFor(cache, undefined)
      .encode(args)
      .catch(() => undefined);
    const selection = isSelective || !argsKey ? selectionKey(info, scope.suppliedVariables) : null;
    const reads = scope.given.part();
    reads.maxAge = below.maxAge ?? Infinity;
    const stale = Math.min(hint.staleWhileRevalidate ?? 0, staleBound(below));
    reads.staleWhileRevalidate = stale;
    reads.private = below.private;
    if (scope.hasCustomisedEm) reads.shareAudience(scope.given);
    let inner: ResultScope | undefined;

    async function run(own: ResultContext): Promise<unknown> {
      inner = own[SCOPE];
      await reads.tag(tagsOf(hint, field, args));
      const watched = watchInfo(info, () => {
        isSelective = true;
        if (!selection) reads.obstacle ??= 'looked at its selection, which from now on is part of its key';
      });
      const value = await next(source, args, own, selection ? info : watched);
      if ((value === null || value === undefined) && isNonNullType(info.returnType))
        reads.obstacle ??= 'is null, which its type forbids';
      // Not passed on to the response, for which `applyHints` does so.
      reads.maxAge = Math.min(reads.maxAge, control.maxAge ?? 0);
      if (!control.maxAge) reads.zeroMaxAgeField ??= coordinate;
      reads.private ||= control.scope === 'PRIVATE';
      return [value, { maxAge: control.maxAge, scope: control.scope }];
    }

    function renew(entry: StaleEntry): void {
      const own: HintedInfo = { ...info, cacheControl: controlFor(hint, hints) };
      scope.renew?.(entry, { key: info.path.key, run: (other) => cached(below, source, args, other, own) });
    }

    const [value, left] = (await serveValue(cache, {
      identity: [
        'result',
        coordinate,
        argsKey,
        selection,
        below.maxAge,
        below.private,
        ...(stale ? [stale] : []),
      ],
      name: `The result of ${coordinate}`,
      reads,
      caller: scope.caller,
      get log() {
        return scope.log;
      },
      waiter: scope,
      // Plugins judge a whole operation, so they could not restrict a field that is renewed alone.
      renew: scope.renew && !scope.pluginPolicy ? renew : undefined,
      renewal: scope.renewal,
      counter: cache.counts?.ofResult(field),
      pluginPolicy: scope.pluginPolicy,
      session: scope.session,
      runsIn: () => inner?.session,
      run: () => scope.apart(reads, run),
      takeTurn: () => scope.takeTurn(),
    })) as [unknown, CacheHint];
    control.setCacheHint(left);
    return value;
  };
}
