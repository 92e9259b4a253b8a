// Which condition of which rule a caller failed. Nothing here runs a policy or reads an object.
import type { FailedCondition } from '../platform/monitor.js';
import { holdsAny } from '../platform/roles.js';
import type { Caller, Viewer } from '../platform/viewer.js';
import { conditionFor, tenantsWith } from './condition.js';
import { namesTenant, type Path, type Policy, type Rule } from './rule.js';

/** The paths that did not match and the policies that did not allow, as `holds` noted them. */
export type Unmet = readonly (Path | Policy)[];

/** What is known of the object. `filtered`: SQL left its row out. `absent`: there was none. `unseen`: either. */
export type Evidence = Unmet | 'filtered' | 'absent' | 'unseen';

interface Failure {
  readonly rule: Rule;
  readonly failed: FailedCondition;
}

const NOT_FOUND: FailedCondition = { condition: 'not-found' };

const PATHS = ['owner', 'resource', 'tenant'] as const;

function atPath({ written }: Rule, condition: (typeof PATHS)[number]): FailedCondition {
  const roles = condition === 'tenant' && written.requires;
  return { condition, path: written[condition], ...(roles && { roles }) };
}

function hasNoIds(rule: Rule, condition: (typeof PATHS)[number], viewer: Viewer): boolean {
  if (condition === 'tenant') return tenantsWith(viewer, rule.roles).length === 0;
  return (condition === 'owner') === (viewer.resource !== undefined);
}

/** The conditions of a rule that this viewer fails whatever the object, and those that `unmet` shows to have failed. */
function failedConditions(rule: Rule, viewer: Viewer | null, unmet: Unmet = []): FailedCondition[] {
  if (!viewer) return [{ condition: 'signed-in' }];
  const failed: FailedCondition[] = [];
  if (rule.roles && !rule.tenant && !holdsAny(viewer.roles, rule.roles))
    failed.push({ condition: 'requires', roles: rule.written.requires });
  const scopes = rule.scopes?.filter((scope) => !viewer.scopes.includes(scope));
  if (scopes?.length) failed.push({ condition: 'scopes', scopes });
  if (rule.mfa && !viewer.mfa) failed.push({ condition: 'mfa' });
  for (const name of PATHS) {
    const path = rule[name];
    if (path && (unmet.includes(path) || hasNoIds(rule, name, viewer))) failed.push(atPath(rule, name));
  }
  const of = rule.anyOf?.map((branch) => failedConditions(branch, viewer, unmet)[0]);
  if (of?.every((each) => each !== undefined)) failed.push(among('anyOf', of));
  if (rule.policy && unmet.includes(rule.policy))
    failed.push({ condition: 'policy', policy: rule.policy.name });
  return failed;
}

function among(condition: 'anyOf' | 'someOf', of: readonly FailedCondition[]): FailedCondition {
  return of.length === 1 ? of[0]! : { condition, of };
}

/** For a tenant's key that was refused although no rule is known to have failed: it must pass through a `tenant`. */
function asTenantKey(rule: Rule, viewer: Viewer, unmet: Unmet): FailedCondition {
  const [known] = failedConditions(rule, viewer, unmet);
  if (known || !rule.anyOf?.some(namesTenant)) return known ?? { condition: 'tenant-key' };
  return among(
    'anyOf',
    rule.anyOf.map((branch) => asTenantKey(branch, viewer, unmet)),
  );
}

/** The conditions that may be why SQL left a row out. Policies are not among them, since SQL does not run them. */
function suspectsIn(rule: Rule, viewer: Viewer): FailedCondition[] {
  const [known] = failedConditions(rule, viewer);
  if (known) return [known];
  const suspects = PATHS.filter((name) => rule[name]).map((name) => atPath(rule, name));
  const ways = rule.anyOf?.map((branch) => suspectsIn(branch, viewer));
  if (ways?.every((way) => way.length > 0))
    suspects.push(
      among(
        'anyOf',
        ways.map((way) => among('someOf', way)),
      ),
    );
  return suspects;
}

function filteredBy(rules: readonly Rule[], viewer: Viewer, more: FailedCondition[]): Failure | undefined {
  const suspected = rules.filter((rule) => suspectsIn(rule, viewer).length > 0);
  const suspects = suspected.flatMap((rule) => suspectsIn(rule, viewer));
  return suspected[0] && { rule: suspected[0], failed: among('someOf', [...suspects, ...more]) };
}

/** Why a caller was refused by these rules, which must all hold. Undefined if nothing shows that one failed. */
export function failureOf(
  rules: readonly Rule[],
  { viewer, rejected }: Pick<Caller, 'viewer' | 'rejected'>,
  evidence: Evidence = [],
): Failure | undefined {
  const [first] = rules;
  if (!first) return undefined;
  if (!viewer) {
    const condition =
      rejected === 'narrow' ? 'narrow' : rejected === 'tenantKey' ? 'tenant-key' : 'signed-in';
    return { rule: first, failed: { condition } };
  }
  const unmet = typeof evidence === 'string' ? [] : evidence;
  for (const rule of rules) {
    const [failed] = failedConditions(rule, viewer, unmet);
    if (failed) return { rule, failed };
  }
  const condition = conditionFor(rules, viewer);
  if (viewer.keyTenant !== undefined && (condition === false || unmet.length > 0)) {
    const rule =
      rules.find(namesTenant) ?? rules.find((each) => conditionFor([each], viewer) === false) ?? first;
    return { rule, failed: asTenantKey(rule, viewer, unmet) };
  }
  if (typeof evidence !== 'string') return undefined;
  const filtered =
    evidence !== 'absent' && filteredBy(rules, viewer, evidence === 'unseen' ? [NOT_FOUND] : []);
  if (filtered) return filtered;
  const open = rules.find((rule) => conditionFor([rule], viewer) !== true);
  return { rule: open ?? first, failed: NOT_FOUND };
}

/** The same for an object whose type is not known, given the rules of each type that it may have. */
export function failureAmong(
  byType: readonly (readonly Rule[])[],
  caller: Pick<Caller, 'viewer' | 'rejected'>,
  evidence?: Evidence,
): Failure | undefined {
  const failures = byType
    .filter((rules) => conditionFor(rules, caller.viewer) !== true)
    .flatMap((rules) => failureOf(rules, caller, evidence) ?? []);
  if (failures.length < 2) return failures[0];
  const each = failures.flatMap(({ failed }) =>
    failed.condition === 'someOf' ? (failed.of ?? []) : [failed],
  );
  const distinct = new Map(each.map((failed) => [describeCondition(failed), failed]));
  return { rule: failures[0]!.rule, failed: among('someOf', [...distinct.values()]) };
}

const either = (roles: readonly string[]): string => roles.join(' or ');

/** As a clause: "the viewer lacks the role ADMIN". */
export function describeCondition(failed: FailedCondition): string {
  const { path, roles = [], scopes = [], of = [] } = failed;
  switch (failed.condition) {
    case 'signed-in':
      return 'the caller is not signed in';
    case 'requires':
      return `the viewer lacks the role ${either(roles)}`;
    case 'scopes':
      return `the viewer lacks the ${scopes.length > 1 ? 'scopes' : 'scope'} ${scopes.join(', ')}`;
    case 'mfa':
      return 'the viewer did not sign in with a second factor';
    case 'owner':
      return `the viewer is not the owner at "${path}"`;
    case 'tenant':
      return `the viewer is not ${roles.length > 0 ? either(roles) : 'a member'} in the tenant at "${path}"`;
    case 'resource':
      return `the credential is not a token for the resource at "${path}"`;
    case 'policy':
      return `the policy ${failed.policy} did not return true`;
    case 'narrow':
      return 'a narrow credential counts only under a root field whose rule names one of its scopes';
    case 'tenant-key':
      return "a tenant's key counts only where a rule names `tenant`";
    case 'not-found':
      return 'no object was found that the viewer may see';
    case 'anyOf':
      return `no alternative holds (${of.map(describeCondition).join('; ')})`;
    case 'someOf':
      return `at least one of these is so (${of.map(describeCondition).join('; ')})`;
  }
}
