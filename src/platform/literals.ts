import {
  getNullableType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  Kind,
  print,
  valueFromAST,
  type ASTNode,
  type ConstValueNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputType,
  type NameNode,
} from 'graphql';
import { suggest } from './problems.js';

/** Reports what is wrong, and the remedy. The function adds which directive it is in. */
export type Report = (node: ASTNode, fault: string, remedy: string) => void;

export interface NamedValue {
  readonly name: NameNode;
  readonly value: ConstValueNode;
}

/** What other libraries call our arguments. The nearest spelling would mislead: `roles` is closest to `scopes`. */
const OTHER_NAMES: Readonly<Record<string, readonly string[]>> = {
  requires: ['roles', 'require', 'group', 'groups'],
  scopes: ['permission', 'permissions'],
  owner: ['ownerField'],
  max: ['limit', 'points', 'requests', 'count'],
  window: ['duration', 'per', 'period', 'interval', 'ttl', 'timeWindow'],
  maxAge: ['ttl', 'duration', 'seconds'],
  weight: ['complexity', 'cost', 'value'],
  slicingArguments: ['multipliers'],
};

function suggestArgument(name: string, known: readonly string[]): string {
  const meant = known.find((each) => OTHER_NAMES[each]?.includes(name));
  return suggest(meant ?? name, known);
}

function readValue(node: ConstValueNode, wrapped: GraphQLInputType, name: string, report: Report): unknown {
  const type = getNullableType(wrapped);
  if (node.kind === Kind.NULL) {
    // Read as "not given", `requires: null` would let everyone in.
    report(node, `Null for \`${name}\``, ' Give a value, or leave it out.');
    return undefined;
  }
  if (isListType(type)) {
    const items = (node.kind === Kind.LIST ? node.values : [node]).map((item) =>
      readValue(item, type.ofType, name, report),
    );
    return items.includes(undefined) ? undefined : items;
  }
  if (isInputObjectType(type) && node.kind === Kind.OBJECT) {
    return readArguments(node, node.fields, Object.values(type.getFields()), report);
  }
  // Projects that declare a directive themselves often type its roles as strings.
  if (isEnumType(type) && (node.kind === Kind.ENUM || node.kind === Kind.STRING || node.kind === Kind.INT)) {
    const [meant, other] = type.getValues().filter((each) => [each.name, each.value].includes(node.value));
    if (meant && other) {
      report(node, `Ambiguous value ${node.value}`, ` It stands for both ${meant.name} and ${other.name}.`);
      return undefined;
    }
    if (meant) return meant.name;
    const known = type.getValues().map((value) => value.name);
    const hint = suggest(node.value, known) || ` Use one of ${known.join(', ')}.`;
    if (type.name === 'Role')
      report(
        node,
        `Unknown role ${node.value}`,
        `${hint} If it is new, declare it in the config's \`roles\`, or in your \`enum Role\` if you have one.`,
      );
    else report(node, `Unknown value ${node.value} for \`${name}\``, hint);
    return undefined;
  }
  const value: unknown = valueFromAST(node, type);
  if (value === undefined)
    report(node, `Invalid value ${print(node)} for \`${name}\``, ` It takes ${String(type)}.`);
  return value;
}

/** Coerces a directive's arguments, or an input object's fields. Each fault is reported, and its value left out. */
export function readArguments(
  owner: ASTNode,
  given: readonly NamedValue[],
  known: readonly (GraphQLArgument | GraphQLInputField)[],
  report: Report,
): Record<string, unknown> {
  const values: Record<string, unknown> = {};
  const names = known.map(({ name }) => name);
  const seen = new Set<string>();
  for (const { name: node, value } of given) {
    const name = node.value;
    const input = known.find((each) => each.name === name);
    if (!input) {
      const choices = names.length > 0 ? ` It takes ${names.join(', ')}.` : ' It takes none.';
      report(node, `Unknown argument \`${name}\``, suggestArgument(name, names) || choices);
    } else if (seen.has(name)) report(node, `Repeated argument \`${name}\``, ' Give it once.');
    else values[name] = readValue(value, input.type, name, report);
    seen.add(name);
  }
  for (const { name, type, defaultValue } of known) {
    if (defaultValue !== undefined) values[name] ??= defaultValue;
    else if (isNonNullType(type) && !seen.has(name))
      report(owner, `Missing argument \`${name}\``, ` It takes ${String(type)}.`);
  }
  return values;
}
