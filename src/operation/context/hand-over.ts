import type { GraphQLResolveInfo } from 'graphql';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import { SCOPE } from '../../platform/scope.js';
import type { Caller, RequestDetails } from '../../platform/viewer.js';
import { watchContext, type ScopedContext } from './context.js';
import type { OperationScope } from './scope.js';

type Path = GraphQLResolveInfo['path'];

export type ContextOf = (scope: OperationScope) => MaybePromise<ScopedContext>;

export const READ_AS = Symbol('gatewright.readAs');

/** An object in a mutation's result whose fields, and all below them, are read as another caller. */
export interface ReadAs {
  readonly [READ_AS]: (request: RequestDetails) => MaybePromise<Caller>;
}

/** A second context of the operation, with its own scope, em and values of the `context` function. */
export function contextAs(
  caller: Caller,
  first: ScopedContext,
  contextOf: ContextOf,
): MaybePromise<ScopedContext> {
  const scope = first[SCOPE];
  return andThen(contextOf(scope.as(caller)), (made) => {
    watchContext(Object.assign(made, scope.fromPlugins));
    return made;
  });
}

/** The contexts that one operation has made for such objects, by the object's place in the result. */
export class HandOvers {
  readonly #contexts = new Map<Path, MaybePromise<ScopedContext>>();

  constructor(
    private readonly first: ScopedContext,
    private readonly contextOf: ContextOf,
  ) {}

  /** The object's fields share one context. */
  enter(object: ReadAs, path: Path): MaybePromise<ScopedContext> {
    const context =
      this.#contexts.get(path) ??
      andThen(object[READ_AS](this.first[SCOPE].caller.request), (caller) =>
        andThen(
          contextAs(caller, this.first, this.contextOf),
          (made) => (this.#contexts.set(path, made), made),
        ),
      );
    this.#contexts.set(path, context);
    return context;
  }

  /** The context of the nearest such object above this place. Nothing there runs before it is made. */
  at(path: Path | undefined): ScopedContext | undefined {
    return path && ((this.#contexts.get(path) as ScopedContext | undefined) ?? this.at(path.prev));
  }
}
