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
  /** A GET's members, if they have been read from `search` already. */
  readonly members?: object;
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
export function membersOf(request: HttpRequest): unknown {
  if (request.method !== 'GET') return request.body;
  if (request.members) return request.members;
  const given = new URLSearchParams(request.search);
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
    documentId: text('documentId'),
    doc_id: text('doc_id'),
    id: text('id'),
  };
}

export interface DocumentId {
  /** As it was sent, so perhaps no string. */
  readonly value: unknown;
  /** It came as Apollo Client sends one, which is also how an automatic persisted query's hash comes. */
  readonly isPersistedQuery: boolean;
}

/** `documentId` is the name in GraphQL over HTTP's draft, and Relay's network layers use `doc_id` or `id`. */
export function documentIdIn(members: unknown): DocumentId | undefined {
  if (!isObject(members)) return undefined;
  const persisted = isObject(members.extensions) ? members.extensions.persistedQuery : undefined;
  // A socket's client may give the id alone.
  if (persisted)
    return { value: isObject(persisted) ? persisted.sha256Hash : persisted, isPersistedQuery: true };
  const value = members.documentId ?? members.doc_id ?? members.id ?? undefined;
  return value === undefined ? undefined : { value, isPersistedQuery: false };
}

/** Beside an id, Relay's text is null, and that of graphql-ws and graphql-sse is empty. */
export function hasNoText(query: unknown): boolean {
  return query === undefined || query === null || query === '';
}

/** The request as it would be with this text, and no persisted query's hash. */
export function withText(request: HttpRequest, given: Record<string, unknown>, query: string): HttpRequest {
  const members: Record<string, unknown> = { ...given, query };
  if (isObject(given.extensions))
    members.extensions = Object.fromEntries(
      Object.entries(given.extensions).filter(([name]) => name !== 'persistedQuery'),
    );
  if (request.method !== 'GET') return { ...request, body: members };
  return {
    ...request,
    members,
    // Only Apollo Server reads it, so a known document's text is not encoded for nothing.
    get search() {
      const search = new URLSearchParams(request.search);
      search.set('query', query);
      if (isObject(members.extensions)) search.set('extensions', JSON.stringify(members.extensions));
      return `?${search.toString()}`;
    },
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

export function isMultipart({ method, headers }: Pick<HttpRequest, 'method' | 'headers'>): boolean {
  return method === 'POST' && !isJson(headers) && /^\s*multipart\//i.test(String(headers['content-type']));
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
