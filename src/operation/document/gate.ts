import { ApolloServerErrorCode } from '@apollo/server/errors';
import {
  GraphQLError,
  visit,
  isValueNode,
  Kind,
  OperationTypeNode,
  print,
  type ASTNode,
  type DocumentNode,
  type SourceLocation,
  type GraphQLFormattedError,
  type GraphQLSchema,
  type ParseOptions,
  type ValidationRule,
} from 'graphql';
import { collectFields } from '../../platform/graphql-internals.js';
import { overLimit, tooComplex, type Bounds } from '../input-limits.js';
import { countRepeats, fragmentsOf, MAX_NESTING, measureSelections, measureText } from './shape.js';

const MANY_LINES = 500;
const MANY_CHARACTERS = 64 * 1024;

const detached = new WeakMap<ASTNode, SourceLocation>();

/**
 * graphql-js scans a document from its start for each error that it makes, so many errors in a long one would take
 * minutes. Such a document's nodes lose their `loc`, and the caller's errors get their places from `locationsOf`.
 */
function detachLocations(document: DocumentNode): void {
  const { loc } = document;
  if (!loc || (loc.endToken.line <= MANY_LINES && loc.end <= MANY_CHARACTERS)) return;
  visit(document, {
    enter(node) {
      if (node === document || !node.loc) return;
      const { line, column } = node.loc.startToken;
      detached.set(node, { line, column });
      Object.assign(node, { loc: undefined });
    },
  });
}

function locationsOf(error: unknown): SourceLocation[] | undefined {
  const nodes = error instanceof GraphQLError ? (error.nodes ?? []) : [];
  const locations = nodes.flatMap((node) => detached.get(node) ?? []);
  return locations.length > 0 ? locations : undefined;
}

/** The standard introspection query has under half as many, with every option. */
const INTROSPECTION_TOKENS = 500;
/** A message may repeat a name from the document, and a hundred messages a name of a megabyte. */
const MAX_MESSAGE = 2000;
/** graphql-js gives up after so many, which takes it up to half a second. */
const MAX_COMPARISONS = 500_000;

const tooManyTokens = (bounds: Bounds): GraphQLError =>
  overLimit("The document's tokens are", 'maxTokens', bounds);
const tooNested = (): GraphQLError =>
  tooComplex(
    `The document's fields, fragments or values nest over the limit of ${MAX_NESTING} levels.`,
    'nesting',
  );
const tooRepeated = (): GraphQLError =>
  tooComplex('The document repeats fields or fragments too often to be validated.', 'repeats');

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
  if (Math.max(nesting, text.nesting) > MAX_NESTING) return tooNested();
  return countRepeats(document.definitions) > MAX_COMPARISONS ? tooRepeated() : undefined;
}

/** graphql-js validates a subscription's root with no variables, and would throw at `@skip(if: $variable)`. */
function subscriptionRootRefusal(document: DocumentNode, schema: GraphQLSchema): GraphQLError | undefined {
  const type = schema.getSubscriptionType();
  if (!type) return undefined;
  const fragments = fragmentsOf(document);
  try {
    for (const node of document.definitions) {
      if (node.kind === Kind.OPERATION_DEFINITION && node.operation === OperationTypeNode.SUBSCRIPTION)
        collectFields(schema, fragments, {}, type, node.selectionSet);
    }
    return undefined;
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
    return new GraphQLError('At the root of a subscription, @skip and @include take only true or false.');
  }
}

/** Stops the parser early. */
export function parseLimits({ maxTokens }: Bounds): ParseOptions {
  const most = Math.max(maxTokens, INTROSPECTION_TOKENS);
  return { maxTokens: most, maxComments: most };
}

/** Refuses a document that is too big before any other rule has looked into it. */
export function documentLimitsRule(bounds: Bounds): ValidationRule {
  return (context) => ({
    Document(document) {
      const refusal = refusalOf(document, bounds) ?? subscriptionRootRefusal(document, context.getSchema());
      if (!refusal) return detachLocations(document);
      context.reportError(refusal);
      // All rules share one visit, which goes on in what is returned here.
      return { ...document, definitions: [] };
    },
  });
}

const QUOTED_TOKEN = /^(Syntax Error: .*?(?:found|Unexpected) (?:String|BlockString|Int|Float)) ".*"\.$/s;

/** The message of a syntax or validation error without the literal at fault, which may be a password. */
function withoutLiteral({ message, nodes }: GraphQLError): string {
  const node = nodes?.[0];
  if (!node) return message.replace(QUOTED_TOKEN, '$1.');
  if (!isValueNode(node) || node.kind === Kind.NULL || node.kind === Kind.VARIABLE) return message;
  const shown = print(node);
  return message
    .replaceAll(`: ${shown}`, ': the given value')
    .replaceAll(`found ${shown}`, 'found the given value');
}

/** The limit that an error stands for. Apollo Server replaces our code, and graphql-js has only messages for its own. */
function limitBehind({ message, originalError }: GraphQLError, bounds: Bounds): GraphQLError | undefined {
  if (originalError instanceof GraphQLError && originalError.extensions.code === 'QUERY_TOO_COMPLEX')
    return originalError;
  if (/^Syntax Error: Document contains more tha[nt] \d+ (tokens|comments)/.test(message))
    return tooManyTokens(bounds);
  if (message === 'Maximum call stack size exceeded') return tooNested();
  return message === 'Validation aborted.' ? tooRepeated() : undefined;
}

const UNKNOWN_LIVE = 'Unknown directive "@live".';
const LIVE_IS_OFF = `${UNKNOWN_LIVE} Live queries are off, since the server's config has no \`live\`.`;

/** Puts back an error's locations. A syntax or validation error also loses its literal, or names the limit it hit. */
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
  const message = error.message === UNKNOWN_LIVE ? LIVE_IS_OFF : withoutLiteral(error);
  return (
    limitBehind(error, bounds)?.toJSON() ?? {
      ...located,
      message: message.length > MAX_MESSAGE ? `${message.slice(0, MAX_MESSAGE)}...` : message,
    }
  );
}
