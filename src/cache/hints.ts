import type { GraphQLCompositeType, GraphQLNamedType, GraphQLResolveInfo } from 'graphql';
import type { Args, Field, Transformer } from '../platform/fields.js';
import { andThen } from '../platform/maybe-async.js';
import { SCOPE, type Scope } from '../platform/scope.js';
import { hasZeroMaxAge, type Hint, type CacheDependencies } from './dependencies.js';
import { fillTag, type Tag } from './tags.js';

/** A hint in Apollo Server's form. */
export interface CacheHint {
  maxAge?: number;
  scope?: 'PUBLIC' | 'PRIVATE';
}

function checked({ maxAge, scope }: CacheHint): CacheHint {
  if (maxAge !== undefined && !(Number.isFinite(maxAge) && maxAge >= 0))
    throw new TypeError("A cache hint's maxAge is a number of seconds, 0 or more.");
  if (scope !== undefined && scope !== 'PUBLIC' && scope !== 'PRIVATE')
    throw new TypeError("A cache hint's scope is 'PUBLIC' or 'PRIVATE'.");
  return { maxAge: maxAge && Math.floor(maxAge), scope };
}

/** `info.cacheControl`, with the members that Apollo Server gives it. It is its own `cacheHint`. */
class CacheControl implements CacheHint {
  maxAge: number | undefined;
  scope: CacheHint['scope'];

  constructor(
    maxAge: number | undefined,
    isPrivate: boolean,
    readonly cacheHintFromType: (type: GraphQLCompositeType) => CacheHint,
  ) {
    this.maxAge = maxAge;
    this.scope = isPrivate ? 'PRIVATE' : undefined;
  }

  get cacheHint(): this {
    return this;
  }

  // Bound, since resolvers take it out of `cacheControl` and call it alone.
  get setCacheHint(): (hint: CacheHint) => void {
    return (hint) => this.replace(hint);
  }

  replace(hint: CacheHint): void {
    const { maxAge = this.maxAge, scope = this.scope } = checked(hint);
    this.maxAge = maxAge;
    this.scope = scope;
  }

  restrict(hint: CacheHint): void {
    const { maxAge, scope } = checked(hint);
    if (maxAge !== undefined) this.maxAge = Math.min(maxAge, this.maxAge ?? maxAge);
    if (scope !== undefined && this.scope !== 'PRIVATE') this.scope = scope;
  }

  policyIfCacheable(): Required<CacheHint> | null {
    return this.maxAge ? { maxAge: this.maxAge, scope: this.scope ?? 'PUBLIC' } : null;
  }
}

export interface FieldHint extends Hint {
  readonly tags: readonly Tag[];
  /** Nothing is written for this object, so its `maxAge` is 0 unless its resolver sets one. */
  readonly isDefault: boolean;
}

export interface Hints {
  /** Undefined for a field that does not restrict a response. */
  get(field: Field): FieldHint | undefined;
  readonly ofType: (type: GraphQLNamedType) => CacheHint;
  /** Whether the schema has any `@cacheControl`. */
  readonly isUsed: boolean;
  /** Whether any of those has a `staleWhileRevalidate`. */
  readonly allowsStale: boolean;
  /** Root fields with no `maxAge` whose resolvers have set one. Only from then on is the cache asked for them. */
  readonly raised: Set<Field>;
}

export interface CacheScope extends Scope {
  readonly reads: CacheDependencies;
  readonly pluginPolicy?: { readonly defaultMaxAge: number } | undefined;
}

/** False if a query with these root fields is not worth looking for in the cache. */
export function mayBeStored(hints: Hints, roots: readonly Field[]): boolean {
  return roots.length > 0 && roots.every((field) => hints.get(field)?.maxAge || hints.raised.has(field));
}

export function tagsOf({ tags }: FieldHint, field: Field, args: Args): string[] {
  return tags.flatMap((tag) => fillTag(tag, field, args));
}

export type HintedInfo = GraphQLResolveInfo & { cacheControl: CacheControl };

/** `info.cacheControl` for one call, before its resolver has changed it. */
export function controlFor(hint: FieldHint, hints: Hints): CacheControl {
  return new CacheControl(hint.isDefault ? undefined : hint.maxAge, hint.private, hints.ofType);
}

const BY_DEFAULT = "has a field with no maxAge but a plugin's defaultMaxAge";

const NO_HINT: FieldHint = { maxAge: undefined, private: false, tags: [], isDefault: false };

/** A hint counts only if its field resolves, as in Apollo Server. A scalar with no hint or resolver stays unwrapped. */
export function applyHints(hints: Hints): Transformer<CacheScope> {
  return ({ field, root, coordinate }, next) => {
    const hint = hints.get(field) ?? (field.resolve && NO_HINT);
    if (!hint) return next;
    return (source, args, context, info) => {
      const scope = context[SCOPE];
      const { reads } = scope;
      const control = ((info as HintedInfo).cacheControl = controlFor(hint, hints));
      if (!reads.needsHints) return next(source, args, context, info);

      const isRoot = root === 'query' && scope.isRoot(info);
      const result =
        hint.tags.length === 0
          ? next(source, args, context, info)
          : andThen(reads.tag(tagsOf(hint, field, args)), () => next(source, args, context, info));
      // Only now, since the resolver may have raised the hint. A response with an error is not reused anyway.
      return andThen(result, (value) => {
        const byDefault = hint.isDefault || isRoot ? (scope.pluginPolicy?.defaultMaxAge ?? 0) : undefined;
        const maxAge = control.maxAge ?? byDefault;
        if (byDefault && control.maxAge === undefined) reads.unrepeatable(BY_DEFAULT);
        if (control.maxAge === 0 && reads.isWatched) reads.unrepeatable(hasZeroMaxAge(coordinate));
        if (isRoot && maxAge && !hint.maxAge) hints.raised.add(field);
        const { staleWhileRevalidate } = hint;
        reads.restrict({ maxAge, staleWhileRevalidate, private: control.scope === 'PRIVATE' }, coordinate);
        return value;
      });
    };
  };
}
