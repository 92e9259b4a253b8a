// Parses and validates as a request is, but with none of the project's plugins or error hooks.
import {
  getOperationAST,
  GraphQLError,
  NoSchemaIntrospectionCustomRule,
  parse,
  specifiedRules,
  validate,
  type GraphQLFormattedError,
} from 'graphql';
import type { ChosenOperation } from '../../limits/free-operations.js';
import { aboutDocument, documentLimitsRule, parseLimits } from '../../operation/document/gate.js';
import { overLimit, type Bounds } from '../../operation/input-limits.js';
import { messageOf } from '../../platform/errors.js';
import type { Api } from '../definition.js';
import type { ExplainOptions } from './types.js';

export function formatted(error: GraphQLError, bounds: Bounds, code?: string): GraphQLFormattedError {
  return aboutDocument({ ...error.toJSON(), extensions: { code, ...error.extensions } }, error, bounds);
}

/** The operation to explain, or the errors that a caller would get for the document. */
export function chooseOperation(
  { schema, config: { apollo = {} } }: Api,
  dev: boolean,
  bounds: Bounds,
  query: string,
  { variables, operationName }: ExplainOptions,
): ChosenOperation | GraphQLFormattedError[] {
  if (Buffer.byteLength(JSON.stringify({ query, variables })) > bounds.maxBodyBytes)
    return [overLimit('The document and its variables are', 'maxBodyBytes', bounds).toJSON()];

  const allowsIntrospection = apollo.introspection ?? dev;
  const rules = [
    ...specifiedRules,
    ...(allowsIntrospection ? [] : [NoSchemaIntrospectionCustomRule]),
    documentLimitsRule(bounds),
    ...(apollo.validationRules ?? []),
  ];
  let code = 'GRAPHQL_PARSE_FAILED';
  try {
    const document = parse(query, parseLimits(bounds));
    code = 'GRAPHQL_VALIDATION_FAILED';
    const errors = validate(schema, document, rules);
    if (errors.length > 0) return errors.map((error) => formatted(error, bounds, code));
    const operation = getOperationAST(document, operationName);
    if (operation) return { document, operation };
  } catch (error) {
    // A document that nests deeply enough overflows the parser's stack.
    return [
      formatted(error instanceof GraphQLError ? error : new GraphQLError(messageOf(error)), bounds, code),
    ];
  }
  const message = operationName
    ? 'The document has no operation of that name.'
    : 'The document has several operations. Name the one to explain.';
  return [{ message, extensions: { code: 'OPERATION_RESOLUTION_FAILURE' } }];
}
