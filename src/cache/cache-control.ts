import type { GraphQLCompositeType } from 'graphql';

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
export class CacheControl implements CacheHint {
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
