import { getNamedType, getNullableType, isListType, isObjectType, type GraphQLNamedType } from 'graphql';
import type { DirectiveUse, Args, Field } from '../platform/fields.js';
import { problemAt, suggest, type Place, type Problem } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';
import type { Viewer } from '../platform/viewer.js';

interface PolicyInput<Context> {
  readonly viewer: Viewer;
  /** The parent for a field's rule, the object itself for a type's, and undefined on a root field. */
  readonly object: unknown;
  readonly args: Args;
  readonly context: Context;
}

export type PolicyFunction = (input: PolicyInput<unknown>) => unknown;

export interface Policy {
  readonly name: string;
  readonly allows: PolicyFunction;
}

export interface Path {
  readonly from: 'object' | 'args';
  readonly steps: readonly string[];
}

export const ACTIONS = ['READ', 'CREATE', 'UPDATE', 'DELETE'] as const;

export type Action = (typeof ACTIONS)[number];

/** The arguments of one `@auth` as written, or of the one that says the same as a directive of Apollo's. */
export interface RuleArgs {
  readonly requires?: readonly string[];
  readonly scopes?: readonly string[];
  readonly owner?: string;
  readonly tenant?: string;
  readonly resource?: string;
  readonly policy?: string;
  readonly mfa?: boolean;
  readonly anyOf?: readonly RuleArgs[];
  readonly on?: readonly Action[];
  readonly dryRun?: boolean;
}

export interface RuleUse extends DirectiveUse<RuleArgs> {
  /** What is wrong with its lists, as the fault and its remedy. */
  readonly fault?: readonly [string, string];
}

/** One `@auth` as plain data. It needs a signed-in viewer, and everything that is set must hold. */
export interface Rule {
  readonly written: RuleArgs;
  /** The roles that pass, with those that include a required one. With `tenant`, they are roles there. */
  readonly roles?: ReadonlySet<string>;
  readonly scopes?: readonly string[];
  readonly owner?: Path;
  readonly tenant?: Path;
  readonly resource?: Path;
  readonly mfa?: boolean;
  readonly policy?: Policy;
  readonly anyOf?: readonly Rule[];
  /** It stands on a type that is not a root, and so says who reaches that type's objects. */
  readonly isOnType?: boolean;
  /** In a check made before there is any object, this takes the place of `tenant`. */
  readonly anyTenant?: boolean;
  /** Where it is written. An alternative has none, nor has the rule that `auth.default` implies. */
  readonly place?: Place & { readonly coordinate: string };
}

/** By a type's name, its rules for each action. */
export type RowRules = ReadonlyMap<string, Readonly<Record<Action, readonly Rule[]>>>;

/** The rules for a row that is of all these types at once, as a subclass's is. */
export function rulesFor(rows: RowRules, types: readonly string[], action: Action): Rule[] {
  return [...new Set(types.flatMap((name) => rows.get(name)?.[action] ?? []))];
}

function parsePath(text: string): Path {
  const steps = text.split('.');
  return steps[0] === 'args' ? { from: 'args', steps: steps.slice(1) } : { from: 'object', steps };
}

/** The rule and each of its alternatives, however deep. */
export function branchesOf(rule: Rule): Rule[] {
  return [rule, ...(rule.anyOf ?? []).flatMap(branchesOf)];
}

export function pathsOf(rule: Rule): Path[] {
  return branchesOf(rule).flatMap(({ owner, tenant, resource }) =>
    [owner, tenant, resource].filter((path) => path !== undefined),
  );
}

export function namesTenant(rule: Rule): boolean {
  return Boolean(rule.tenant ?? rule.anyTenant) || rule.anyOf?.some(namesTenant) === true;
}

export function namesPolicy(rule: Rule): boolean {
  return branchesOf(rule).some(({ policy }) => policy);
}

export function dependsOnObject(rule: Rule): boolean {
  return pathsOf(rule).length > 0 || namesPolicy(rule);
}

/** If this is the `edges` of a Relay connection, the `node` field of its edge type. */
export function nodeFieldOf(field: Field | undefined): Field | undefined {
  if (field?.name !== 'edges' || !isListType(getNullableType(field.type))) return undefined;
  const edge = getNamedType(field.type);
  const node = isObjectType(edge) ? edge.getFields().node : undefined;
  return node && !isListType(getNullableType(node.type)) ? node : undefined;
}

/** The types that a field is declared to give: its own, and for a connection that of its nodes. */
export function declaredTypesOf(field: Field): GraphQLNamedType[] {
  const type = getNamedType(field.type);
  const node = isObjectType(type) ? nodeFieldOf(type.getFields().edges) : undefined;
  return node ? [type, getNamedType(node.type)] : [type];
}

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
  { args, node, fault: ofLists }: RuleUse,
  coordinate: string,
  names: RuleNames,
): Problem[] {
  return [
    ...[...(ofLists ? [ofLists] : []), ...CHECKS.flatMap((check) => check(args, names))].map(
      ([fault, remedy]) => problemAt(node, `${fault} in @${node.name.value} on ${coordinate}.${remedy}`),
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
