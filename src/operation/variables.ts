import {
  coerceInputValue,
  getVariableValues,
  GraphQLError,
  typeFromAST,
  valueFromASTUntyped,
  type GraphQLInputType,
  type GraphQLSchema,
  type VariableDefinitionNode,
} from 'graphql';
import { inspect } from 'graphql/jsutils/inspect.js';

export type Variables = Readonly<Record<string, unknown>>;

const MAX_ERRORS = 20;

function withoutValue(message: string, value: unknown): string {
  const shown = message.replaceAll(inspect(value), 'the given value');
  // A custom scalar may repeat the text in a form of its own. A short one could as well be a word of the message.
  return typeof value === 'string' && value.length > 3 ? shown.replaceAll(value, '...') : shown;
}

/** As graphql-js would report them, but without the values, which may be passwords. */
function faultsOf(schema: GraphQLSchema, node: VariableDefinitionNode, given: Variables): GraphQLError[] {
  const name = node.variable.name.value;
  const type = typeFromAST(schema, node.type) as GraphQLInputType;
  const errors: GraphQLError[] = [];
  const report = (message: string): unknown =>
    errors.push(new GraphQLError(message, { nodes: node, extensions: { code: 'BAD_USER_INPUT' } }));
  if (!Object.hasOwn(given, name)) {
    getVariableValues(schema, [node], {}).errors?.forEach(({ message }) => report(message));
    return errors;
  }
  try {
    coerceInputValue(given[name], type, (path, value, error) => {
      const place = path.length > 0 ? ` at "${[name, ...path].join('.')}"` : '';
      report(`Variable "$${name}" got an invalid value${place}: ${withoutValue(error.message, value)}`);
      if (errors.length >= MAX_ERRORS) throw error;
    });
  } catch {
    if (errors.length === 0) report(`Variable "$${name}" is nested too deeply.`);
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
  const { coerced } = getVariableValues(schema, definitions, given, { maxErrors: 0 });
  if (!coerced)
    return { errors: definitions.flatMap((node) => faultsOf(schema, node, given)).slice(0, MAX_ERRORS) };
  const supplied = Object.create(null) as Record<string, unknown>;
  for (const { variable, defaultValue } of definitions) {
    const name = variable.name.value;
    if (Object.hasOwn(given, name)) supplied[name] = given[name] ?? null;
    else if (defaultValue) supplied[name] = valueFromASTUntyped(defaultValue);
  }
  return { coerced, supplied };
}
