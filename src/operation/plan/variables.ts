import {
  coerceInputValue,
  getNullableType,
  getVariableValues,
  GraphQLError,
  isInputObjectType,
  isListType,
  typeFromAST,
  valueFromASTUntyped,
  type GraphQLInputType,
  type GraphQLSchema,
  type VariableDefinitionNode,
} from 'graphql';
import { inspect, printPathArray } from '../../platform/graphql-internals.js';

export type Variables = Readonly<Record<string, unknown>>;

const MAX_ERRORS = 20;
/** Far above any real input, and far below what would overflow the stack. */
const MAX_DEPTH = 100;

function isDeeperThan(levels: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const members: unknown[] = Array.isArray(value) ? value : Object.values(value);
  return levels === 0 || members.some((member) => isDeeperThan(levels - 1, member));
}

function badVariable(node: VariableDefinitionNode, message: string): GraphQLError {
  return new GraphQLError(message, { nodes: node, extensions: { code: 'BAD_USER_INPUT' } });
}

function withoutValue(message: string, value: unknown): string {
  const text = inspect(value);
  // A digit or two, or a truth value, may as well be part of a word, as in "Sha256" or "32-bit".
  const places = /^(\d{1,3}|true|false)$/.test(text) ? new RegExp(`(?<![\\w-])${text}(?![\\w-])`, 'g') : text;
  const shown = message.replace(`Value ${text}`, 'The given value').replaceAll(places, 'the given value');
  // A custom scalar may repeat the text in a form of its own. A short one could as well be a word of the message.
  return typeof value === 'string' && value.length > 3 ? shown.replaceAll(value, '...') : shown;
}

/** As graphql-js would report them, but without the values, which may be passwords. */
function coercionErrorsOf(
  schema: GraphQLSchema,
  node: VariableDefinitionNode,
  given: Variables,
): GraphQLError[] {
  const name = node.variable.name.value;
  const type = typeFromAST(schema, node.type) as GraphQLInputType;
  const errors: GraphQLError[] = [];
  const report = (message: string): unknown => errors.push(badVariable(node, message));
  // A null is no secret, so it is reported in graphql-js's words.
  if (!Object.hasOwn(given, name) || given[name] === null) {
    getVariableValues(schema, [node], given).errors?.forEach(({ message }) => report(message));
    return errors;
  }
  try {
    coerceInputValue(given[name], type, (path, value, error) => {
      const place = path.length > 0 ? ` at "${name}${printPathArray(path)}"` : '';
      const fault =
        value === null
          ? `invalid value null${place}; ${error.message}`
          : `an invalid value${place}: ${withoutValue(error.message, value)}`;
      report(`Variable "$${name}" got ${fault}`);
      if (errors.length >= MAX_ERRORS) throw error;
    });
  } catch {
    // Enough errors have been found.
  }
  return errors;
}

export type Coerced =
  | { readonly errors: GraphQLError[] }
  | {
      readonly errors?: undefined;
      readonly coerced: Variables;
      /** Only the declared variables, with the document's defaults and without the schema's. */
      readonly supplied: Variables;
    };

export function coerceVariables(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: Variables,
): Coerced {
  if (definitions.length === 0) return { coerced: {}, supplied: {} };
  const tooDeep = definitions.find(({ variable }) => isDeeperThan(MAX_DEPTH, given[variable.name.value]));
  if (tooDeep)
    return {
      errors: [
        badVariable(
          tooDeep,
          `Variable "$${tooDeep.variable.name.value}" is nested over the limit of ${MAX_DEPTH} levels.`,
        ),
      ],
    };
  const { coerced } = getVariableValues(schema, definitions, given, { maxErrors: 0 });
  if (!coerced)
    return {
      errors: definitions.flatMap((node) => coercionErrorsOf(schema, node, given)).slice(0, MAX_ERRORS),
    };
  const supplied = Object.create(null) as Record<string, unknown>;
  for (const { variable, defaultValue } of definitions) {
    const name = variable.name.value;
    if (Object.hasOwn(given, name)) supplied[name] = given[name] ?? null;
    else if (defaultValue) supplied[name] = valueFromASTUntyped(defaultValue);
  }
  // An older graphql 16 makes it the prototype of the values, and then reads its members as variables, uncoerced.
  if ('__proto__' in supplied && !Object.hasOwn(coerced, '__proto__')) {
    const node = definitions.find(({ variable }) => variable.name.value === '__proto__')!;
    return { errors: [badVariable(node, 'A variable cannot be named "$__proto__".')] };
  }
  return { coerced, supplied };
}

function inSchemaOrder(value: unknown, wrapped: GraphQLInputType): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const type = getNullableType(wrapped);
  if (isListType(type)) return [value].flat().map((item) => inSchemaOrder(item, type.ofType));
  if (!isInputObjectType(type)) return value;
  const members = Object.values(type.getFields()).map((field) => [
    field.name,
    inSchemaOrder((value as Variables)[field.name], field.type),
  ]);
  return Object.fromEntries(members);
}

/** Equal when resolvers would see the same values. They cannot see the order of keys, except in a custom scalar. */
export function variablesKey(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  supplied: Variables,
): string {
  const members = definitions.map(({ variable: { name }, type }) => [
    name.value,
    inSchemaOrder(supplied[name.value], typeFromAST(schema, type) as GraphQLInputType),
  ]);
  return JSON.stringify(Object.fromEntries(members));
}
