import { getNamedType, getNullableType, isListType, isObjectType, type GraphQLNamedType } from 'graphql';
import type { Args, Field } from '../platform/fields.js';
import type { Viewer } from '../platform/viewer.js';

export interface PolicyInput<Context> {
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

/** The arguments of one `@auth`, as written. */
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
}

/** By a type's name, its rules for each action. */
export type RowRules = ReadonlyMap<string, Readonly<Record<Action, readonly Rule[]>>>;

/** The rules for a row that is of all these types at once, as a subclass's is. */
export function rulesFor(rows: RowRules, types: readonly string[], action: Action): Rule[] {
  return [...new Set(types.flatMap((name) => rows.get(name)?.[action] ?? []))];
}

export function parsePath(text: string): Path {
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
