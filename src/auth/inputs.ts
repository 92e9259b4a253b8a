import {
  getNamedType,
  getNullableType,
  isInputObjectType,
  isListType,
  valueFromASTUntyped,
  type FieldNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLInputType,
} from 'graphql';
import type { Rule } from './rule.js';

/** An argument or input field that has rules, or holds something that does. */
export interface InputGuard {
  readonly name: string;
  readonly type: GraphQLInputType;
  readonly rules: readonly Rule[];
}

/** For each input type that leads to a rule, the fields that do. */
export type GuardedInputTypes = ReadonlyMap<unknown, readonly InputGuard[]>;

export function guardsAmong<T extends GraphQLArgument | GraphQLInputField>(
  inputs: readonly T[],
  rulesOf: (input: T) => readonly Rule[],
  types: GuardedInputTypes,
): InputGuard[] {
  return inputs
    .map((input) => ({ name: input.name, type: input.type, rules: rulesOf(input) }))
    .filter(({ type, rules }) => rules.length > 0 || types.has(getNamedType(type)));
}

export function guardedInputTypes(
  types: readonly GraphQLInputObjectType[],
  rulesOf: (field: GraphQLInputField) => readonly Rule[],
): GuardedInputTypes {
  const guarded = new Map<unknown, readonly InputGuard[]>();
  // Input types may refer to each other in a cycle, so repeat until a pass finds no new one.
  for (let before = -1; before !== guarded.size;) {
    before = guarded.size;
    for (const type of types) {
      const guards = guardsAmong(Object.values(type.getFields()), rulesOf, guarded);
      if (guards.length > 0) guarded.set(type, guards);
    }
  }
  return guarded;
}

/** Every rule that some value for these inputs could bring in. */
export function reachableRules(guards: readonly InputGuard[], types: GuardedInputTypes): Rule[] {
  const reached = new Set(guards);
  for (const { type } of reached) types.get(getNamedType(type))?.forEach((guard) => reached.add(guard));
  return [...reached].flatMap((guard) => guard.rules);
}

/** The rules on whatever the caller wrote in this field's arguments. Null counts; a schema's default does not. */
export function suppliedRules(
  guards: readonly InputGuard[],
  types: GuardedInputTypes,
  node: FieldNode,
  variables: Readonly<Record<string, unknown>>,
): Rule[] {
  const found = new Set<Rule>();

  function enter(guard: InputGuard, value: unknown): void {
    if (value === undefined) return;
    for (const rule of guard.rules) found.add(rule);
    descend(guard.type, value);
  }

  function descend(wrapped: GraphQLInputType, value: unknown): void {
    if (typeof value !== 'object' || value === null) return;
    const type = getNullableType(wrapped);
    if (isListType(type)) {
      // GraphQL takes a single value as a list of one.
      for (const item of Symbol.iterator in value ? (value as Iterable<unknown>) : [value])
        descend(type.ofType, item);
    } else if (isInputObjectType(type)) {
      for (const guard of types.get(type) ?? []) enter(guard, (value as Record<string, unknown>)[guard.name]);
    }
  }

  for (const guard of guards) {
    const argument = node.arguments?.find(({ name }) => name.value === guard.name);
    if (argument) enter(guard, valueFromASTUntyped(argument.value, variables));
  }
  return [...found];
}
