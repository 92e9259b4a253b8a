import { locatedError, OperationTypeNode, type GraphQLError } from 'graphql';
import { refusalOf } from '../auth/guard-fields.js';
import type { Rules } from '../auth/read.js';
import type { Args } from '../platform/fields.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import type { ScopedContext } from './context.js';
import type { RootCall } from './plan.js';

export interface Call extends RootCall {
  readonly args: Args;
  /** The operation's own, unless a narrow credential counts under this field. */
  readonly context: ScopedContext;
}

/** Checks every root field's rules, and notes in the scope those that are refused. */
export function authorize(rules: Rules, calls: readonly Call[]): MaybePromise<unknown> {
  return all(
    calls.map(({ key, guard, node, args, context }) => {
      const scope = context[SCOPE];
      const refusal =
        guard && refusalOf(rules, guard, node, scope.suppliedVariables, { object: undefined, args, context });
      return andThen(refusal, (error) => error && scope.refusedRoots.set(key, error));
    }),
  );
}

/**
 * The errors of an operation that must not run at all: a mutation with any refusal, or a query with nothing left
 * to answer. Otherwise a query goes on without its refused fields.
 */
export function wholeRefusal(
  calls: readonly Call[],
  asksMeta: boolean,
  { [SCOPE]: scope }: ScopedContext,
): GraphQLError[] | undefined {
  if (scope.refusedRoots.size === 0) return undefined;
  const refused = calls.filter(({ key }) => scope.refusedRoots.has(key));
  const isQuery = scope.operation?.operation === OperationTypeNode.QUERY;
  const restIsAnswered =
    (asksMeta || refused.length < calls.length) && !refused.some(({ essential }) => essential);
  if (isQuery && restIsAnswered) return undefined;
  return refused.map(({ key, node }) => locatedError(scope.refusedRoots.get(key), node, [key]));
}
