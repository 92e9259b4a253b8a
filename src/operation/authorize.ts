import { GraphQLError, locatedError, OperationTypeNode, type FieldNode } from 'graphql';
import { tryRules } from '../auth/dry-run.js';
import { refusalOf } from '../auth/guard-fields.js';
import { isConfined } from '../auth/narrow.js';
import type { Rules } from '../auth/read.js';
import { inputRefusal, type Constraints } from '../constraints/check.js';
import type { GatewayCheck } from '../federation/gateway.js';
import type { FieldLimits } from '../limits/limit.js';
import { withoutStack } from '../platform/errors.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import { pluginValuesOf, type ScopedContext } from './context/context.js';
import { narrowCalls, type NarrowParts } from './context/narrow.js';
import type { Call, RootCall } from './plan/plan.js';

const MANY_REFUSALS = 100;

/** Checks every root field's rules, and notes in the scope those that are refused. */
function checkRules(
  { checked: { rules }, gateway }: AuthorizeParts,
  calls: readonly Call[],
): MaybePromise<unknown> {
  return all(
    calls.map(({ key, field, guard, node, args, context }) => {
      const scope = context[SCOPE];
      const refusal =
        gateway?.refusal(field, scope.caller.request) ??
        (guard &&
          refusalOf(rules, guard, node, scope.suppliedVariables, { object: undefined, args, context }));
      return andThen(refusal, (error) => error && scope.refusedRoots.set(key, error));
    }),
  );
}

/** Checks the arguments of the root fields that the rules allow, and notes in the scope those that are refused. */
function checkInputs(
  constraints: Constraints,
  calls: readonly Call[],
  { [SCOPE]: scope }: ScopedContext,
): void {
  if (constraints.fields.size === 0) return;
  // One refusal stops a whole mutation, and a client that can mend it by a refresh must see no other error.
  if (scope.refusedRoots.size > 0 && scope.operation?.operation !== OperationTypeNode.QUERY) return;
  for (const call of calls) {
    const refusal = !scope.refusedRoots.has(call.key) && inputRefusal(constraints, call, scope);
    if (refusal) scope.refusedRoots.set(call.key, refusal);
  }
}

/** Whether a query has something left to answer without its refused fields. No other operation goes on without any. */
export function isRestAnswered(
  calls: readonly RootCall[],
  refused: readonly RootCall[],
  asksMeta: boolean,
): boolean {
  return (asksMeta || refused.length < calls.length) && !refused.some(({ essential }) => essential);
}

/** The errors of an operation that must not run at all. */
function wholeRefusal(
  calls: readonly Call[],
  asksMeta: boolean,
  { [SCOPE]: scope }: ScopedContext,
): GraphQLError[] | undefined {
  const refused = calls.filter(({ key }) => scope.refusedRoots.has(key));
  const isQuery = scope.operation?.operation === OperationTypeNode.QUERY;
  if (isQuery && isRestAnswered(calls, refused, asksMeta)) return undefined;
  return refused.map(({ key, node }) =>
    withoutStack(() => locatedAt(scope.refusedRoots.get(key), node, key)),
  );
}

/** As `locatedError`, which would scan the document's text again for each of thousands of fields. */
function locatedAt(error: unknown, node: FieldNode, key: string): GraphQLError {
  const { loc } = node;
  if (!loc || (error instanceof GraphQLError && (error.nodes ?? error.source ?? error.path)))
    return locatedError(error, node, [key]);
  const { line, column } = loc.startToken;
  return Object.assign(locatedError(error, undefined, [key]), {
    nodes: [node],
    source: loc.source,
    positions: [loc.start],
    locations: [{ line, column }],
  });
}

export interface AuthorizeParts extends NarrowParts {
  readonly checked: {
    readonly rules: Rules;
    readonly constraints: Constraints;
    readonly dryRunLimits: FieldLimits;
  };
  readonly gateway: GatewayCheck | undefined;
}

/** The calls as they are to run, once their rules have been checked. Those that are refused are noted in the scope. */
export function authorize(
  parts: AuthorizeParts,
  planned: readonly Call[],
  context: ScopedContext,
): MaybePromise<readonly Call[]> {
  const { identified, deadline } = context[SCOPE];
  const narrowed = isConfined(identified.viewer)
    ? deadline.within(narrowCalls(parts, planned, context))
    : planned;
  return andThen(narrowed, (calls) => andThen(deadline.within(checkRules(parts, calls)), () => calls));
}

/** Gives the calls back, once their dry-run rules have been tried. */
function afterDryRuns(rules: Rules, calls: readonly Call[]): MaybePromise<readonly Call[]> {
  if (rules.dryRuns.size === 0) return calls;
  const tried = calls.map(({ field, args, context }) =>
    tryRules(rules, { object: undefined, args, field, context }),
  );
  return andThen(all(tried), () => calls);
}

/** The root fields that may run, or the errors of an operation that may not. */
export function authorizeRoots(
  parts: AuthorizeParts,
  planned: { readonly calls: readonly Call[]; readonly plan: { readonly asksMeta: boolean } },
  context: ScopedContext,
): MaybePromise<readonly Call[] | { readonly errors: GraphQLError[] }> {
  const scope = context[SCOPE];
  const { rules, dryRunLimits } = parts.checked;
  const hasDryRuns = rules.dryRuns.size + dryRunLimits.size > 0;
  // For the second context that a narrow credential, a new session, an event or a dry run gets.
  if (
    isConfined(scope.identified.viewer) ||
    hasDryRuns ||
    scope.operation?.operation !== OperationTypeNode.QUERY
  )
    scope.fromPlugins = pluginValuesOf(context);
  return andThen(authorize(parts, planned.calls, context), (calls) => {
    checkInputs(parts.checked.constraints, calls, context);
    if (scope.refusedRoots.size === 0) return afterDryRuns(rules, calls);
    // Each refusal has cost one error, and locating it costs another.
    return andThen(scope.refusedRoots.size > MANY_REFUSALS ? scope.takeTurn() : undefined, () => {
      const errors = wholeRefusal(calls, planned.plan.asksMeta, context);
      return errors
        ? { errors }
        : afterDryRuns(
            rules,
            calls.filter(({ key }) => !scope.refusedRoots.has(key)),
          );
    });
  });
}
