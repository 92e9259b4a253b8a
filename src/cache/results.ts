import { isNonNullType, type OperationDefinitionNode } from 'graphql';
import type { Session } from '../data/session.js';
import type { FieldSite, Resolver, Transformer } from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import type { CacheHint } from './cache-control.js';
import type { Cache } from './cache.js';
import { tagsOf, type CacheScope, type FieldHint, type HintedInfo, type Hints } from './hints.js';
import type { Hint, CacheDependencies } from './dependencies.js';
import type { Waiter } from './lookup.js';
import type { PluginPolicy } from './plugin-policy.js';
import { selectionKey, strictestBelow, watchInfo } from './selection.js';
import { codecFor, serveValue } from './values.js';

type ResultContext = Parameters<Resolver<ResultScope>>[2];

export interface ResultScope extends CacheScope, Waiter {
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
  const plain = new Set(sites.filter(({ field }) => !field.resolve).map(({ field }) => field));
  const hintBelow = strictestBelow((field) => {
    const hint = plain.has(field) ? hints.get(field) : undefined;
    return hint?.isDefault ? { maxAge: undefined, private: hint.private } : hint;
  });

  return (site, next) => {
    const hint = hints.get(site.field);
    if (site.root !== 'query' || !hint || cache.options.store === false) return next;
    const cached = throughCache(cache, site, hint, next);
    return (source, args, context, info) => {
      const mayBeStored = (hint.maxAge || hints.raised.has(site.field)) && context[SCOPE].isRoot(info);
      const below = mayBeStored ? hintBelow(info) : undefined;
      return below && below.maxAge !== 0
        ? cached(below, source, args, context, info)
        : next(source, args, context, info);
    };
  };
}

function throughCache(
  cache: Cache,
  { coordinate, field }: FieldSite,
  hint: FieldHint,
  next: Resolver<ResultScope>,
) {
  /** Set once the resolver is seen to look at its selection, which from then on is part of the key. */
  let isSelective = false;

  return async (below: Hint, ...[source, args, context, info]: Parameters<Resolver<ResultScope>>) => {
    const scope = context[SCOPE];
    const control = (info as HintedInfo).cacheControl;
    // A custom scalar may parse to something that has no faithful text. The document and its variables always have.
    const argsKey = await codecFor(cache, undefined)
      .encode(args)
      .catch(() => undefined);
    const selection = isSelective || !argsKey ? selectionKey(info, scope.suppliedVariables) : null;
    const reads = scope.given.part();
    reads.maxAge = below.maxAge ?? Infinity;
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
      reads.private ||= control.scope === 'PRIVATE';
      return [value, { maxAge: control.maxAge, scope: control.scope }];
    }

    const [value, left] = (await serveValue(cache, {
      identity: ['result', coordinate, argsKey, selection, below.maxAge, below.private],
      name: `The result of ${coordinate}`,
      reads,
      caller: scope.caller,
      get log() {
        return scope.log;
      },
      waiter: scope,
      pluginPolicy: scope.pluginPolicy,
      session: scope.session,
      runsIn: () => inner?.session,
      run: () => scope.apart(reads, run),
    })) as [unknown, CacheHint];
    control.setCacheHint(left);
    return value;
  };
}
