import { ApolloServerErrorCode } from '@apollo/server/errors';
import {
  GraphQLError,
  Kind,
  type DocumentNode,
  type GraphQLFormattedError,
  type ParseOptions,
  type ValidationRule,
} from 'graphql';
import type { Bounds } from '../input-limits.js';
import { overLimit, tooComplex } from '../too-complex.js';
import { withoutLiteral } from './literals.js';
import { detachLocations, locationsOf } from './locations.js';
import { rootSwitchRefusal } from './root-switches.js';
import { MAX_NESTING, measureSelections, measureText } from './shape.js';

/** The standard introspection query has under half as many, with every option. */
const INTROSPECTION_TOKENS = 500;
/** A message may repeat a name from the document, and a hundred messages a name of a megabyte. */
const MAX_MESSAGE = 2000;

const tooManyTokens = (bounds: Bounds): GraphQLError =>
  overLimit("The document's tokens are", 'maxTokens', bounds);
const tooNested = (): GraphQLError =>
  tooComplex(
    `The document's fields, fragments or values nest over the limit of ${MAX_NESTING} levels.`,
    'nesting',
  );

function onlyIntrospects({ definitions }: DocumentNode): boolean {
  return definitions
    .flatMap((node) => (node.kind === Kind.OPERATION_DEFINITION ? node.selectionSet.selections : []))
    .every((node) => node.kind === Kind.FIELD && node.name.value.startsWith('__'));
}

function refusalOf(document: DocumentNode, bounds: Bounds): GraphQLError | undefined {
  const text = measureText(document);
  if (text.tokens > bounds.maxTokens && !onlyIntrospects(document)) return tooManyTokens(bounds);
  const { depth, nesting } = measureSelections(document);
  if (depth > bounds.maxDepth) return overLimit("The operation's depth is", 'maxDepth', bounds);
  return Math.max(nesting, text.nesting) > MAX_NESTING ? tooNested() : undefined;
}

/** Stops the parser early. */
export function parseLimits({ maxTokens }: Bounds): ParseOptions {
  const most = Math.max(maxTokens, INTROSPECTION_TOKENS);
  return { maxTokens: most, maxComments: most };
}

/** Refuses a document that is too big before any other rule has looked into it. */
export function gateRule(bounds: Bounds): ValidationRule {
  return (context) => ({
    Document(document) {
      const refusal = refusalOf(document, bounds) ?? rootSwitchRefusal(document, context.getSchema());
      if (!refusal) return detachLocations(document);
      context.reportError(refusal);
      // All rules share one visit, which goes on in what is returned here.
      return { ...document, definitions: [] };
    },
  });
}

/** graphql-js tells of its own bounds only in words, and Apollo Server gives every such error its own code. */
function limitBehind({ message, originalError }: GraphQLError, bounds: Bounds): GraphQLError | undefined {
  if (originalError instanceof GraphQLError && originalError.extensions.code === 'QUERY_TOO_COMPLEX')
    return originalError;
  if (/^Syntax Error: Document contains more tha[nt] \d+ (tokens|comments)/.test(message))
    return tooManyTokens(bounds);
  if (message === 'Maximum call stack size exceeded') return tooNested();
  if (message !== 'Validation aborted.') return undefined;
  return tooComplex('The document repeats fields or fragments too often to be validated.', 'repeats');
}

/** An error as the caller should see it, given what this folder did to its document. */
export function aboutDocument(
  formatted: GraphQLFormattedError,
  error: unknown,
  bounds: Bounds,
): GraphQLFormattedError {
  const locations = formatted.locations ? undefined : locationsOf(error);
  const located = locations ? { ...formatted, locations } : formatted;
  const code = formatted.extensions?.code;
  const isInvalid =
    code === ApolloServerErrorCode.GRAPHQL_PARSE_FAILED ||
    code === ApolloServerErrorCode.GRAPHQL_VALIDATION_FAILED;
  if (!isInvalid || !(error instanceof GraphQLError)) return located;
  const message = withoutLiteral(error);
  return (
    limitBehind(error, bounds)?.toJSON() ?? {
      ...located,
      message: message.length > MAX_MESSAGE ? `${message.slice(0, MAX_MESSAGE)}...` : message,
    }
  );
}
