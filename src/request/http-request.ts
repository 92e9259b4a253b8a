// Reads GraphQL over HTTP, for plain requests and event streams alike.
import type { ApolloServerOptions } from '@apollo/server';
import type { DocumentNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import Negotiator from 'negotiator';
import type { Variables } from '../operation/plan/variables.js';
import { isObject } from '../platform/shape.js';
import type { RequestHeaders } from '../platform/viewer.js';

/** One operation as HTTP carries it. A batch has one for each entry. */
export interface HttpRequest {
  readonly method: string;
  readonly headers: RequestHeaders;
  /** With its `?`, or empty. */
  readonly search: string;
  readonly body: unknown;
}

export interface GraphQLParams {
  readonly query: string | DocumentNode;
  readonly variables?: Variables | undefined;
  readonly operationName?: string | undefined;
}

export interface HttpParams {
  /** Absent if a persisted query's hash stands for it. */
  readonly query: string | undefined;
  readonly variables: Variables | undefined;
  readonly operationName: string | undefined;
  readonly extensions: Readonly<Record<string, unknown>> | undefined;
}

/** False if the text is not JSON. */
function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return false;
  }
}

/** The members of a POST's body, or of a GET's search. One that is given twice, or is not the JSON that it should be, is false. */
export function membersOf({ method, search, body }: HttpRequest): unknown {
  if (method !== 'GET') return body;
  const given = new URLSearchParams(search);
  const text = (name: string): string | false | undefined =>
    given.getAll(name).length <= 1 && (given.get(name) ?? undefined);
  const json = (name: string): unknown => {
    const value = text(name);
    return typeof value === 'string' ? parsed(value) : value;
  };
  return {
    query: text('query'),
    operationName: text('operationName'),
    variables: json('variables'),
    extensions: json('extensions'),
  };
}

/** The parameters among a request's members, or what is wrong with them. */
export function paramsOf(given: unknown): HttpParams | string {
  if (!isObject(given)) return 'An event stream takes one operation, as a JSON object.';
  const { query, variables = null, operationName = null, extensions = null } = given;
  if (query !== undefined && (typeof query !== 'string' || query === '')) return NO_QUERY;
  if (variables !== null && !isObject(variables)) return '`variables` must be an object, as JSON.';
  if (operationName !== null && typeof operationName !== 'string') return '`operationName` must be a string.';
  if (extensions !== null && !isObject(extensions)) return '`extensions` must be an object, as JSON.';
  return {
    query,
    variables: variables ?? undefined,
    operationName: operationName ?? undefined,
    extensions: extensions ?? undefined,
  };
}

export const NO_QUERY = '`query` must be a string that is not empty.';

export function isJson({ 'content-type': type }: RequestHeaders): boolean {
  return type === 'application/json' || /^application\/json\s*(;|$)/i.test(String(type));
}

const PREFLIGHT_HEADERS = ['x-apollo-operation-name', 'apollo-require-preflight'];

/** Undefined if a page on another site could not have sent the request without asking first. It follows Apollo Server's setting. */
export function csrfFault(
  headers: RequestHeaders,
  setting: ApolloServerOptions<object>['csrfPrevention'] = true,
): string | undefined {
  if (setting === false || isJson(headers)) return undefined;
  const names = (setting !== true && setting.requestHeaders) || PREFLIGHT_HEADERS;
  if (names.some((name) => headers[name.toLowerCase()])) return undefined;
  const ways = ['Content-Type: application/json', ...names].map((way) => `"${way}"`).join(' or ');
  return `This request could be a cross-site request forgery (CSRF). Send the header ${ways}.`;
}

const JSON_TYPE = 'application/json; charset=utf-8';
/** Apollo Server's, in its order. */
const TYPES = [
  JSON_TYPE,
  'application/graphql-response+json; charset=utf-8',
  'application/json; callbackSpec=1.0; charset=utf-8',
];

export function isResultType(type: unknown): boolean {
  return TYPES.includes(type as string);
}

/** Clients send few different `Accept` headers, and parsing one costs as much as a small operation. */
const negotiated = new LRUCache<string, string>({
  maxSize: 16 * 1024,
  sizeCalculation: (_type, accept) => accept.length + 64,
  memoMethod: (accept) => new Negotiator({ headers: { accept } }).mediaType(TYPES) ?? '',
});

/** The type of a result for this `Accept` header, or empty if it accepts none. */
export function acceptedType(accept: RequestHeaders[string]): string {
  return accept ? negotiated.memo(String(accept)) : JSON_TYPE;
}

/** The same for an error, which is sent anyway. Apollo Client reads a 4xx or 5xx only as `application/graphql-response+json`. */
export function contentTypeFor(accept: RequestHeaders[string]): string {
  return acceptedType(accept) || JSON_TYPE;
}
