import { unescape } from 'node:querystring';
import { GraphQLError, type FormattedExecutionResult } from 'graphql';
import { isObject } from '../../../platform/shape.js';
import type { Accounts } from '../../core.js';
import type { Caller, RequestDetails, RequestHeaders, Viewer } from '../../host.js';
import { findKey } from '../../keys/identity.js';
import { signAccess, signingOf } from '../signing.js';
import { OAuthError, fromApiError } from './errors.js';

/** The parameters of a token request. As RFC 6749 has it, an empty one is absent, and none may come twice. */
class Form {
  readonly #values: Record<string, unknown>;

  constructor(body: unknown) {
    this.#values = isObject(body) ? body : {};
  }

  optional(name: string): string | undefined {
    const value = this.#values[name] ?? '';
    if (typeof value !== 'string') throw new OAuthError('invalid_request', `Send ${name} only once.`);
    return value || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new OAuthError('invalid_request', `The parameter ${name} is missing.`);
    return value;
  }

  get scopes(): string[] {
    return [...new Set(this.optional('scope')?.split(' ').filter(Boolean))];
  }
}

interface ClientCredentials {
  readonly id: string;
  readonly secret: string;
}

function basicIn(authorization: string): ClientCredentials {
  const encoded = /^basic +(\S+) *$/i.exec(authorization)?.[1] ?? '';
  const [, id, secret] = /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  if (id === undefined || secret === undefined)
    throw new OAuthError('invalid_client', 'The Authorization header is not valid Basic authentication.');
  return { id: unescape(id), secret: unescape(secret) };
}

/** Undefined for a public client, which has no secret. A bearer token that a client sends from habit is ignored. */
function clientIn(form: Form, authorization: unknown): ClientCredentials | undefined {
  const secret = form.optional('client_secret');
  if (typeof authorization !== 'string' || !/^basic\b/i.test(authorization))
    return secret === undefined ? undefined : { id: form.required('client_id'), secret };
  if (secret !== undefined)
    throw new OAuthError('invalid_request', "Send the client's secret in the header or the body, not both.");
  const client = basicIn(authorization);
  return client.secret ? client : undefined;
}

/** One request for a token, and what the server lends to answer it. */
export interface TokenRequest {
  readonly body: unknown;
  readonly request: RequestDetails;
  /** Admits and identifies the request as if it had these headers, or throws its refusal. */
  readonly callerWith: (headers: RequestHeaders) => Promise<Caller>;
  /** Runs an operation as an anonymous caller at the request's address. */
  readonly run: <Data>(
    document: string,
    variables: Record<string, unknown>,
  ) => Promise<FormattedExecutionResult<Data>>;
}

type GrantRequest = TokenRequest & { readonly accounts: Accounts; readonly form: Form };

interface TokenResponse {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  readonly refresh_token?: string;
  readonly scope?: string;
}

/** Throws an OAuthError, or a GraphQLError that is meant for the caller. */
type Grant = (request: GrantRequest) => Promise<TokenResponse>;

const TOKEN_MS = 15 * 60_000;

interface OAuthClient {
  readonly key: NonNullable<Awaited<ReturnType<typeof findKey>>>;
  readonly viewer: Viewer;
}

/** A client is an API key. It passes the gate, and is identified, as if it had sent that key to the API. */
async function authenticateClient(request: GrantRequest): Promise<OAuthClient | undefined> {
  const { accounts, form } = request;
  const client = clientIn(form, request.request.headers.authorization);
  if (!client) return undefined;
  const headers = { ...request.request.headers, authorization: undefined, 'x-api-key': client.secret };
  const { viewer, rejected } = await request.callerWith(headers);
  if (rejected === 'unavailable')
    throw new OAuthError('temporarily_unavailable', 'The client cannot be checked now. Try again.');
  if (rejected === 'unverified')
    throw new OAuthError('invalid_client', "The API key's account must verify its email address first.", {
      reason: 'EMAIL_NOT_VERIFIED',
    });
  // Other services would take its token for the account's.
  if (viewer?.keyTenant !== undefined)
    throw new OAuthError('invalid_client', "A tenant's key gets no token. Send the key itself to the API.");
  const key = viewer && (await findKey(accounts, client.secret));
  if (!viewer || key?.id !== client.id)
    throw new OAuthError(
      'invalid_client',
      "The client's id and secret are not those of an API key in force.",
    );
  return { key, viewer };
}

const clientGrant: Grant = async (request) => {
  const client = await authenticateClient(request);
  if (!client) throw new OAuthError('invalid_client', "Send an API key's id and secret as the client's.");
  const { accounts, form } = request;
  const { key, viewer } = client;
  const { scopes } = form;
  if (!scopes.every((scope) => viewer.scopes.includes(scope)))
    throw new OAuthError('invalid_scope', 'The API key does not hold every scope that was asked for.');

  // `auth.identify` may have narrowed the key, and other services do not run it.
  const isNarrow = scopes.length > 0 || key.scopes !== null || viewer.narrow;
  const scope = isNarrow ? (scopes.length > 0 ? scopes : viewer.scopes).join(' ') : undefined;
  const claims = { sub: key.accountId, key: key.id, client_id: key.id, scope };
  const seconds = Math.floor(Math.min(TOKEN_MS, (key.expiresAt ?? Infinity) - accounts.clock.now()) / 1000);
  if (seconds < 1) throw new OAuthError('invalid_client', 'The API key has expired.');
  return {
    access_token: signAccess(accounts, { ...claims, roles: isNarrow ? [] : viewer.roles }, seconds * 1000),
    token_type: 'Bearer',
    expires_in: seconds,
    scope,
  };
};

const TOKENS = '{ accessToken refreshToken expiresIn }';
const SIGN_IN = `mutation OAuthPassword($email: String!, $password: String!, $code: String) {
  session: signIn(email: $email, password: $password, code: $code) ${TOKENS}
}`;
const REFRESH = `mutation OAuthRefresh($refreshToken: String!) {
  session: refreshSession(refreshToken: $refreshToken) ${TOKENS}
}`;

interface SessionData {
  readonly session: { accessToken: string; refreshToken: string; expiresIn: number };
}

/** Through the API's own mutations, so that no limit or check on them has a way round. */
async function sessionBy(
  request: GrantRequest,
  document: string,
  variables: Record<string, unknown>,
): Promise<TokenResponse> {
  // A caller who asks for less must not be handed everything.
  if (request.form.scopes.some((scope) => scope !== 'offline_access'))
    throw new OAuthError('invalid_scope', 'A sign-in holds all that its account does. Leave out scope.');
  await authenticateClient(request);
  const { data, errors: [error] = [] } = await request.run<SessionData>(document, variables);
  if (!data) throw fromApiError(error ?? { message: 'Internal server error.' });
  const { accessToken, refreshToken, expiresIn } = data.session;
  return {
    access_token: accessToken,
    token_type: 'Bearer',
    expires_in: expiresIn,
    refresh_token: refreshToken,
  };
}

const passwordGrant: Grant = (request) =>
  sessionBy(request, SIGN_IN, {
    email: request.form.required('username'),
    password: request.form.required('password'),
    code: request.form.optional('otp'),
  });

const refreshGrant: Grant = (request) =>
  sessionBy(request, REFRESH, { refreshToken: request.form.required('refresh_token') });

const GRANTS = new Map<string, Grant>([
  ['password', passwordGrant],
  ['refresh_token', refreshGrant],
  ['client_credentials', clientGrant],
]);

const GRANT_TYPES = [...GRANTS.keys()];

/** A refusal is an OAuthError. */
export async function grantToken(accounts: Accounts, given: TokenRequest): Promise<TokenResponse> {
  const request = { ...given, accounts, form: new Form(given.body) };
  const grant = GRANTS.get(request.form.required('grant_type'));
  if (!grant) throw new OAuthError('unsupported_grant_type', `The grants are ${GRANT_TYPES.join(', ')}.`);
  try {
    return await grant(request);
  } catch (error) {
    throw error instanceof GraphQLError ? fromApiError(error) : error;
  }
}

/** Undefined without a signing key. */
export function jwksOf(accounts: Accounts): object | undefined {
  const keys = accounts.use(signingOf).published.map(({ id, algorithm, publicKey }) => ({
    ...publicKey.export({ format: 'jwk' }),
    kid: id,
    alg: algorithm,
    use: 'sig',
  }));
  return keys.length > 0 ? { keys } : undefined;
}

/** RFC 8414's metadata, or undefined without an issuer. No address in it comes from a request's `Host`. */
export function metadataOf(accounts: Accounts, paths: { token: string; jwks: string }): object | undefined {
  const { issuer, current } = accounts.use(signingOf);
  if (!issuer) return undefined;
  const base = issuer.replace(/\/$/, '');
  return {
    issuer,
    token_endpoint: base + paths.token,
    jwks_uri: current && base + paths.jwks,
    grant_types_supported: GRANT_TYPES,
    response_types_supported: [],
    token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post', 'none'],
  };
}
