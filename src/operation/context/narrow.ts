import { OperationTypeNode, type GraphQLResolveInfo } from 'graphql';
import { asAnonymous, assertKeyIsUsable, countsUnder, type ConfinedRoots } from '../../auth/narrow.js';
import type { Field } from '../../platform/fields.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import { SCOPE } from '../../platform/scope.js';
import type { Call } from '../plan/plan.js';
import type { ScopedContext } from './context.js';
import { contextAs, type ContextOf } from './route.js';
import type { ContextRouter } from './scope.js';

type Path = GraphQLResolveInfo['path'];

export interface NarrowParts extends ConfinedRoots {
  readonly contextOf: ContextOf;
}

function topKeyOf(path: Path): string | number {
  return path.prev ? topKeyOf(path.prev) : path.key;
}

/**
 * An operation with a narrow credential runs as an anonymous caller's. A root field under which the credential
 * counts, and all below it, gets a second context, with its own scope, em and values of the `context` function.
 * With a tenant's key it is the other way round: the second context is the anonymous one.
 */
class NarrowContexts implements ContextRouter {
  readonly #made = new Map<string, MaybePromise<ScopedContext>>();
  readonly #underRoots = new WeakMap<Path, ScopedContext>();
  /** By a list's path, then by position. Each item of a subgraph's `_entities` counts as a root field. */
  readonly #underItems = new WeakMap<Path, ScopedContext[]>();

  constructor(
    private readonly parts: NarrowParts,
    private readonly first: ScopedContext,
  ) {}

  /** The context of one of the operation's own root fields. */
  forRoot(field: Field): MaybePromise<ScopedContext> {
    const counts = this.#counts(field);
    return counts === (this.first[SCOPE].caller.viewer !== null) ? this.first : this.#context(counts, '');
  }

  /** The context of a root field wherever it is reached, as through a payload's `query`. */
  enter(field: Field, { path }: GraphQLResolveInfo): MaybePromise<ScopedContext> {
    return andThen(this.#choose(field, path), (context) => {
      if (typeof path.key === 'string' || !path.prev) this.#underRoots.set(path, context);
      else {
        const items = this.#underItems.get(path.prev) ?? [];
        items[path.key] = context;
        this.#underItems.set(path.prev, items);
      }
      return context;
    });
  }

  /** The context of the nearest root field at or above this place. */
  at(path: Path | undefined): ScopedContext {
    if (!path) return this.first;
    const { prev, key } = path;
    const own =
      typeof key === 'number' ? prev && this.#underItems.get(prev)?.[key] : this.#underRoots.get(path);
    return own ?? this.at(prev);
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
    return countsUnder(field, this.first[SCOPE].identified.viewer, this.parts);
  }

  #context(counts: boolean, turn: string | number): MaybePromise<ScopedContext> {
    const key = `${counts} ${turn}`;
    const scope = this.first[SCOPE];
    const context =
      this.#made.get(key) ??
      andThen(
        contextAs(
          counts ? scope.identified : asAnonymous(scope.identified),
          this.first,
          this.parts.contextOf,
        ),
        (made) => {
          this.#made.set(key, made);
          return made;
        },
      );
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
  assertKeyIsUsable(context[SCOPE].identified.viewer, parts);
  const narrow = (context[SCOPE].narrow = new NarrowContexts(parts, context));
  return Promise.all(calls.map(async (call) => ({ ...call, context: await narrow.forRoot(call.field) })));
}
