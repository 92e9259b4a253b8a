import { ClientError, type ResponseError } from './error.js';
import type { Operation } from './operation.js';
import { setHeader, type Settings } from './settings.js';

export type Data = Record<string, unknown>;

function isObject(value: unknown): value is Data {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isErrorList(value: unknown): value is [ResponseError, ...ResponseError[]] {
  return (
    Array.isArray(value) &&
    value.length > 0 &&
    value.every((error) => isObject(error) && typeof error.message === 'string')
  );
}

export function objectIn(json: string): Data {
  try {
    const value: unknown = JSON.parse(json);
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}

/** The longest wait that the header or any error asks for. A proxy may give the header as a date. */
function retryAfterOf(headers: Headers, errors: readonly ResponseError[]): number | undefined {
  const header = headers.get('retry-after') ?? '';
  const seconds = /^\d+$/.test(header) ? Number(header) : Math.ceil((Date.parse(header) - Date.now()) / 1000);
  const waits = [seconds, ...errors.map(({ extensions }) => extensions?.retryAfter)].filter(Number.isFinite);
  return waits.length > 0 ? Math.max(0, ...(waits as number[])) : undefined;
}

/** The data of a response's body or of one event. It throws unless that is a result with no errors. */
export function dataIn(json: string, { ok, status, headers }: Response): Data {
  const { data, errors } = objectIn(json);
  const requestId = headers.get('x-request-id') ?? undefined;
  if (isErrorList(errors)) {
    const [{ message, extensions }] = errors;
    throw new ClientError(extensions?.code ?? 'INTERNAL_SERVER_ERROR', message, {
      status,
      requestId: typeof extensions?.requestId === 'string' ? extensions.requestId : requestId,
      retryAfter: retryAfterOf(headers, errors),
      errors,
      data: data as ClientError['data'],
    });
  }
  if (ok && isObject(data)) return data;
  throw new ClientError('BAD_RESPONSE', `The answer, with status ${status}, is not a GraphQL result.`, {
    status,
    requestId,
    retryAfter: retryAfterOf(headers, []),
  });
}

/** What one attempt is sent with. */
export interface Attempt extends Settings {
  readonly token: string | undefined;
  readonly signal: AbortSignal;
}

const JSON_RESULT = 'application/graphql-response+json, application/json';

export async function overNetwork<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw new ClientError('NETWORK_ERROR', 'The server could not be reached, or the connection was lost.', {
      cause,
    });
  }
}

function send(
  attempt: Attempt,
  url: string,
  own: Record<string, string>,
  body?: string | FormData,
): Promise<Response> {
  const { fetch = globalThis.fetch, auth, token, signal } = attempt;
  const headers = new Headers(attempt.headers);
  for (const [name, value] of Object.entries(own)) headers.set(name, value);
  // Only `fetch` knows a form's boundary.
  if (typeof body === 'object') headers.delete('content-type');
  if (token) setHeader(headers, 'authorization', `Bearer ${token}`);
  const method = body === undefined ? 'GET' : 'POST';
  return overNetwork(() => fetch(url, { method, headers, body, signal, credentials: auth?.credentials }));
}

export function post(
  attempt: Attempt,
  { query, operationName, variables, files }: Operation,
  { accept = JSON_RESULT, extensions }: { accept?: string; extensions?: object } = {},
): Promise<Response> {
  const body = JSON.stringify({ query, operationName, variables, extensions });
  const url = String(attempt.url);
  if (files.size === 0) return send(attempt, url, { accept, 'content-type': 'application/json' }, body);
  const form = new FormData();
  form.append('operations', body);
  form.append('map', JSON.stringify({ ...[...files.values()] }));
  [...files.keys()].forEach((file, index) => form.append(String(index), file));
  return send(attempt, url, { accept, 'apollo-require-preflight': 'true' }, form);
}

/** The server's CSRF prevention refuses a GET that a browser would send without asking first. */
export function get(attempt: Attempt, url: string): Promise<Response> {
  return send(attempt, url, { accept: JSON_RESULT, 'apollo-require-preflight': 'true' });
}

export async function dataOf(response: Response): Promise<Data> {
  return dataIn(await overNetwork(() => response.text()), response);
}
