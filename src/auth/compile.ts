import type { Problem } from '../platform/problems.js';
import { problemAt, suggest } from '../platform/problems.js';
import type { DirectiveUse } from '../platform/fields.js';
import type { Roles } from '../platform/roles.js';
import { parsePath, type Path, type PolicyFunction, type Rule, type RuleArgs } from './rule.js';

interface RuleNames {
  readonly roles: Roles;
  readonly policies: ReadonlyMap<string, PolicyFunction>;
}

const PATH = /^[\p{L}_$][\p{L}\p{N}_$]*(\.[\p{L}_$][\p{L}\p{N}_$]*)*$/u;

/** What can be wrong with a rule wherever it stands. Each gives the fault and its remedy. */
const CHECKS: readonly ((rule: RuleArgs, names: RuleNames) => [string, string][])[] = [
  (rule) =>
    (['requires', 'scopes', 'anyOf', 'on'] as const)
      .filter((name) => rule[name]?.length === 0)
      .map((name) => [`Empty \`${name}\``, ' List at least one, or remove it.']),
  ({ scopes = [] }) =>
    scopes
      .filter((scope) => !/^\S+$/.test(scope))
      .map((scope) => [
        `Invalid scope ${JSON.stringify(scope)}`,
        ' A scope is one word: list each by itself.',
      ]),
  ({ owner, tenant, resource }) =>
    [owner, tenant, resource]
      .filter((path) => path !== undefined && (!PATH.test(path) || path === 'args'))
      .map((path) => [
        `Invalid path ${JSON.stringify(path)}`,
        ' Write names joined by dots, such as "order.customer".',
      ]),
  ({ resource, scopes }) =>
    resource !== undefined && !scopes
      ? [['`resource` without `scopes`', ' Name the scopes that its token must hold.']]
      : [],
  ({ resource, requires, owner, tenant, mfa }) =>
    resource !== undefined && (requires ?? owner ?? tenant ?? mfa)
      ? [
          [
            'A rule that nobody can pass',
            ' A resource token has no role, account or tenant: make `resource` an alternative in `anyOf`.',
          ],
        ]
      : [],
  ({ policy }, { policies }) =>
    policy === undefined || policies.has(policy)
      ? []
      : [[`Unknown policy ${policy}`, suggest(policy, policies.keys()) || ' Add it to `policies`.']],
];

export function ruleProblems(
  { args, node }: DirectiveUse<RuleArgs>,
  coordinate: string,
  names: RuleNames,
): Problem[] {
  return [
    ...CHECKS.flatMap((check) => check(args, names)).map(([fault, remedy]) =>
      problemAt(node, `${fault} in @auth on ${coordinate}.${remedy}`),
    ),
    ...(args.anyOf ?? []).flatMap((branch) => ruleProblems({ args: branch, node }, coordinate, names)),
  ];
}

export function compileRule(written: RuleArgs, names: RuleNames): Rule {
  const { requires, scopes, owner, tenant, resource, policy, mfa, anyOf } = written;
  const path = (text: string | undefined): Path | undefined =>
    text === undefined ? undefined : parsePath(text);
  return {
    written,
    roles: requires && names.roles.satisfying(requires),
    scopes,
    owner: path(owner),
    tenant: path(tenant),
    resource: path(resource),
    mfa,
    policy:
      policy === undefined
        ? undefined
        : { name: policy, allows: names.policies.get(policy) ?? (() => false) },
    anyOf: anyOf?.map((branch) => compileRule(branch, names)),
  };
}
