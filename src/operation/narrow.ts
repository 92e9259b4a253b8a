import {
  defaultFieldResolver,
  isAbstractType,
  isIntrospectionType,
  isObjectType,
  OperationTypeNode,
  type GraphQLResolveInfo,
} from 'graphql';
import type { RootScopes } from '../auth/narrow.js';
import type { Field } from '../platform/fields.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import type { CheckedSchema } from '../schema/build.js';
import type { Call } from './authorize.js';
import { watchContext, type ScopedContext } from './context.js';
import type { ContextRouter, OperationScope } from './scope.js';

type Path = GraphQLResolveInfo['path'];

export interface NarrowParts {
  readonly rootScopes: RootScopes;
  readonly contextOf: (scope: OperationScope) => MaybePromise<ScopedContext>;
}

function topKeyOf(path: Path): string | number {
  return path.prev ? topKeyOf(path.prev) : path.key;
}

/**
 * An operation with a narrow credential runs as an anonymous caller's. A root field under which the credential
 * counts, and all below it, gets a second context, with its own scope, em and values of the `context` function.
 */
class NarrowContexts implements ContextRouter {
  readonly #made = new Map<string, MaybePromise<ScopedContext>>();
  readonly #underRoots = new WeakMap<Path, ScopedContext>();
  readonly #fromPlugins: Readonly<Record<string, unknown>>;

  constructor(
    private readonly parts: NarrowParts,
    private readonly anonymous: ScopedContext,
  ) {
    const { added } = anonymous[SCOPE];
    const entries = Object.entries(anonymous).filter(([key, value]) => !Object.is(added[key], value));
    this.#fromPlugins = Object.fromEntries(entries);
  }

  /** The context of one of the operation's own root fields. */
  forRoot(field: Field): MaybePromise<ScopedContext> {
    return this.#counts(field) ? this.#context(true, '') : this.anonymous;
  }

  /** The context of a root field wherever it is reached, as through a payload's `query`. */
  enter(field: Field, { path }: GraphQLResolveInfo): MaybePromise<ScopedContext> {
    return andThen(this.#choose(field, path), (context) => (this.#underRoots.set(path, context), context));
  }

  /** The context of the nearest root field at or above this place. */
  at(path: Path | undefined): ScopedContext {
    return path ? (this.#underRoots.get(path) ?? this.at(path.prev)) : this.anonymous;
  }

  #choose(field: Field, path: Path): MaybePromise<ScopedContext> {
    if (!path.prev) return this.forRoot(field);
    const [above, counts] = [this.at(path.prev), this.#counts(field)];
    if (counts === (above[SCOPE].caller.viewer !== null)) return above;
    // An em that an earlier mutation field's payload used may hold rows that this field has changed.
    const isMutation = above[SCOPE].operation?.operation === OperationTypeNode.MUTATION;
    return isMutation ? this.#context(counts, topKeyOf(path)) : this.forRoot(field);
  }

  #counts(field: Field): boolean {
    const held = this.anonymous[SCOPE].identified.viewer?.scopes ?? [];
    return this.parts.rootScopes.get(field)?.some((scope) => held.includes(scope)) ?? false;
  }

  #context(counts: boolean, turn: string | number): MaybePromise<ScopedContext> {
    const key = `${counts} ${turn}`;
    const scope = this.anonymous[SCOPE];
    const context =
      this.#made.get(key) ??
      andThen(this.parts.contextOf(scope.as(counts ? scope.identified : scope.caller)), (made) => {
        watchContext(Object.assign(made, this.#fromPlugins));
        this.#made.set(key, made);
        return made;
      });
    this.#made.set(key, context);
    return context;
  }
}

/** The same calls, each with the context that the narrow credential gives its field. */
export function narrowCalls(
  parts: NarrowParts,
  calls: readonly Call[],
  context: ScopedContext,
): Promise<Call[]> {
  const narrow = (context[SCOPE].narrow = new NarrowContexts(parts, context));
  return Promise.all(calls.map(async (call) => ({ ...call, context: await narrow.forRoot(call.field) })));
}

type Resolve = NonNullable<Field['resolve']>;
type TypeCheck<R> = (value: unknown, context: unknown, info: GraphQLResolveInfo, ...rest: never[]) => R;

function narrowIn(context: unknown): ContextRouter | undefined {
  return (context as Partial<ScopedContext> | undefined)?.[SCOPE]?.narrow;
}

function atRoot(field: Field, next: Resolve): Resolve {
  return (source, args, context, info) => {
    const narrow = narrowIn(context);
    if (!narrow) return next(source, args, context, info);
    return andThen(narrow.enter(field, info), (chosen) => next(source, args, chosen, info));
  };
}

function belowRoot(next: Resolve): Resolve {
  return (source, args, context, info) =>
    next(source, args, narrowIn(context)?.at(info.path) ?? context, info);
}

function inTypeCheck<R>(next: TypeCheck<R>): TypeCheck<R> {
  return (value, context, info, ...rest) =>
    next(value, narrowIn(context)?.at(info.path) ?? context, info, ...rest);
}

/** For fields with no resolver, whose object may have a method that takes the context. */
export const narrowFieldResolver = belowRoot(defaultFieldResolver);

/**
 * Lets each resolver get the context of its root field. It wraps outside every directive. For a plugin's field
 * hooks, Apollo Server gives each field a resolver, and `narrowFieldResolver` would no longer be asked.
 */
export function routeContexts({ schema, sites }: CheckedSchema, hasPlugins: boolean): void {
  for (const { field, root } of sites) {
    if (root) field.resolve = atRoot(field, field.resolve ?? defaultFieldResolver);
    else if (field.resolve) field.resolve = belowRoot(field.resolve);
    else if (hasPlugins) field.resolve = narrowFieldResolver;
  }
  for (const type of Object.values(schema.getTypeMap()).filter((each) => !isIntrospectionType(each))) {
    if (isObjectType(type)) type.isTypeOf &&= inTypeCheck(type.isTypeOf);
    else if (isAbstractType(type))
      type.resolveType &&= inTypeCheck(type.resolveType) as typeof type.resolveType;
  }
}
