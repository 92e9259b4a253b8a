// `@auth(dryRun: true)`. Each rule is judged as it would be if it alone were made real.
import type { Field, Transformer } from '../platform/fields.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE, type DryRuns } from '../platform/scope.js';
import type { Caller } from '../platform/viewer.js';
import { conditionFor, type Condition } from './condition.js';
import { holds, type AuthScope, type Subject } from './evaluate.js';
import type { FieldGuard, Rules } from './read.js';
import { ruleRefusal } from './refusal.js';
import { branchesOf, type Rule } from './rule.js';

interface DryRunScope extends AuthScope {
  readonly dryRuns: DryRuns<AuthScope>;
  /** The caller with their credential, even if it does not count here. */
  readonly identified: Caller;
}

interface DryRunCall extends Subject {
  readonly field: Field;
  readonly context: { readonly [SCOPE]: DryRunScope };
}

/** The caller as this rule would see them if it were enforced: on a root field, its scopes may admit a narrow credential. */
export function callerUnder(
  rule: Rule,
  { site }: Pick<FieldGuard, 'site'>,
  { caller, identified }: Pick<DryRunScope, 'caller' | 'identified'>,
): Caller {
  const { narrow, scopes = [] } = identified.viewer ?? {};
  const opens = (branch: Rule) => branch.scopes?.some((scope) => scopes.includes(scope));
  return site.root && narrow && caller.rejected === 'narrow' && branchesOf(rule).some(opens)
    ? identified
    : caller;
}

/**
 * As `holds`, but the dry run's policies get a context of their own, so that they cannot affect the operation. Any other
 * policy in the condition belongs to an enforced rule, which has already passed.
 */
function holdsApart(
  condition: Condition,
  rule: Rule,
  caller: Caller,
  call: DryRunCall,
): MaybePromise<boolean> {
  if (typeof condition === 'boolean' || condition.kind === 'match') return holds(condition, call);
  if (condition.kind === 'policy') {
    if (!branchesOf(rule).some(({ policy }) => policy === condition.policy)) return true;
    const apart = call.context[SCOPE].dryRuns.contextFor(caller);
    return apart.then((context) => holds(condition, { ...call, context }));
  }
  const decisive = condition.kind === 'any';
  return condition.of.reduce<MaybePromise<boolean>>(
    (soFar, part) =>
      andThen(soFar, (held) => (held === decisive ? held : holdsApart(part, rule, caller, call))),
    !decisive,
  );
}

/** Reports each dry-run rule that would refuse this call, which the real rules have allowed. It never fails. */
export function tryRules(rules: Rules, call: DryRunCall): MaybePromise<unknown> {
  const guard = rules.dryRuns.get(call.field);
  if (!guard) return;
  const scope = call.context[SCOPE];
  const { coordinate } = guard.site;
  return all(
    guard.rules.map((rule) =>
      scope.dryRuns.run(coordinate, () => {
        const caller = callerUnder(rule, guard, scope);
        // What a rule means for a tenant's key depends on the rules beside it.
        const beside =
          caller.viewer?.keyTenant === undefined ? [] : (rules.fields.get(call.field)?.rules ?? []);
        // Not `bind`, which would make the result private.
        const condition = conditionFor([...beside, rule], caller.viewer);
        const subject = { ...call, unmet: [] };
        return andThen(holdsApart(condition, rule, caller, subject), (held) => {
          if (held) return;
          const denial = { coordinate, check: 'field', rules: [rule], evidence: subject.unmet } as const;
          scope.dryRuns.report(coordinate, ruleRefusal(caller, denial));
        });
      }),
    ),
  );
}

/** Tries the rules of every field but the operation's own roots, which `authorize` has tried. */
export function tryDryRuns(rules: Rules): Transformer<DryRunScope> {
  return ({ field, root }, next) => {
    if (!rules.dryRuns.has(field)) return next;
    return (source, args, context, info) => {
      if (context[SCOPE].isRoot(info)) return next(source, args, context, info);
      const tried = tryRules(rules, { object: root ? undefined : source, args, field, context });
      return andThen(tried, () => next(source, args, context, info));
    };
  };
}
