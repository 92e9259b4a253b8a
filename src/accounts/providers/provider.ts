/** All that is said to a provider. Only this file loads `openid-client`, and it is itself loaded at the first sign-in. */
import * as client from 'openid-client';
import { parseDuration } from '../../platform/duration.js';
import { isObject, isText } from '../../platform/shape.js';
import { isSafeAddress } from '../host.js';
import {
  issuerOf,
  withoutSlash,
  type GitHubOptions,
  type OpenIdOptions,
  type ProviderOptions,
} from './options.js';

/** What a provider says of a person, as it came. `email` is absent unless the provider has verified it. */
export interface ProviderClaims {
  readonly issuer: string;
  readonly subject: string;
  readonly email: unknown;
  readonly name: unknown;
}

/** The values that tie a provider's answer to one visit of `/oauth/NAME/start`. */
export interface Checks {
  readonly redirectUri: string;
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

export interface Provider {
  authorizationUrl(checks: Checks): Promise<string>;
  /** `answer` is the query with which the provider sent the browser back. */
  claims(answer: URLSearchParams, checks: Checks): Promise<ProviderClaims>;
}

/** Its message is ours, and so is fit for the log. */
class ProviderFault extends Error {}

/** Why a call failed, for the log. The library's errors carry whole responses, tokens included, so little is taken. */
export function describeFault(fault: unknown): string {
  const causes: string[] = [];
  for (let each = fault; each instanceof Error && causes.length < 4; each = each.cause) {
    if (each instanceof ProviderFault) return each.message;
    const { code, error, status } = each as { code?: unknown; error?: unknown; status?: unknown };
    const isLibrarys = isText(code) && code.startsWith('OAUTH_');
    const facts = [
      isLibrarys ? each.message : isText(code) ? code : each.name,
      typeof status === 'number' && `status ${status}`,
      each.cause instanceof Response && `status ${each.cause.status}`,
      isText(error) && /^[a-z_]{1,40}$/.test(error) && error,
    ];
    causes.push(facts.filter(Boolean).join(', '));
  }
  return causes.join(': ');
}

const MAX_BYTES = 1024 * 1024;

/** Reads each answer whole, within a time and a size. */
function boundedFetch({ timeout = '10s' }: ProviderOptions): client.CustomFetch {
  return async (url, init) => {
    if (!isSafeAddress(url)) throw new ProviderFault('It names an endpoint that is not https://.');
    const signal = AbortSignal.timeout(Math.ceil(parseDuration(timeout) ?? 0));
    const response = await fetch(url, { ...(init as RequestInit), signal });
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((size += chunk.length) > MAX_BYTES) throw new ProviderFault('Its answer is over 1 MiB.');
      chunks.push(chunk);
    }
    return new Response(size > 0 ? Buffer.concat(chunks) : null, response);
  };
}

async function authorizationUrl(
  config: client.Configuration,
  { redirectUri, state, verifier }: Checks,
  more: Record<string, string>,
): Promise<string> {
  return client.buildAuthorizationUrl(config, {
    redirect_uri: redirectUri,
    state,
    code_challenge: await client.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
    ...more,
  }).href;
}

function exchange(config: client.Configuration, answer: URLSearchParams, checks: Checks, nonce?: string) {
  return client.authorizationCodeGrant(config, new URL(`${checks.redirectUri}?${answer.toString()}`), {
    expectedState: checks.state,
    expectedNonce: nonce,
    pkceCodeVerifier: checks.verifier,
  });
}

const DISCOVERY_MS = 3_600_000;

function discover(options: OpenIdOptions): Promise<client.Configuration> {
  const { issuer, clientId = '', clientSecret } = options;
  // Providers disagree on how Basic credentials are encoded, so the body is used wherever it is offered.
  const authenticate: client.ClientAuth = (server, ...rest) => {
    const takesBody = server.token_endpoint_auth_methods_supported?.includes('client_secret_post');
    (takesBody ? client.ClientSecretPost : client.ClientSecretBasic)(clientSecret)(server, ...rest);
  };
  const url = new URL(issuer);
  return client.discovery(url, clientId, undefined, authenticate, {
    [client.customFetch]: boundedFetch(options),
    execute: [
      client.enableNonRepudiationChecks,
      ...(url.protocol === 'http:' ? [client.allowInsecureRequests] : []),
    ],
  });
}

function openId(options: OpenIdOptions, now: () => number): Provider {
  let known: { config: Promise<client.Configuration>; at: number } | undefined;
  function configuration(): Promise<client.Configuration> {
    if (known && now() - known.at < DISCOVERY_MS) return known.config;
    known = { config: discover(options), at: now() };
    known.config.catch(() => (known = undefined));
    return known.config;
  }

  return {
    authorizationUrl: async (checks) =>
      authorizationUrl(await configuration(), checks, { scope: 'openid email profile', nonce: checks.nonce }),

    async claims(answer, checks) {
      const config = await configuration();
      const tokens = await exchange(config, answer, checks, checks.nonce);
      const token = tokens.claims();
      if (!token) throw new ProviderFault('It sent no ID token.');
      if (![token.iss, token.sub].every((text) => /^[^\p{Cc}\p{Cs}]{1,255}$/u.test(text)))
        throw new ProviderFault('Its issuer or subject is not one line of at most 255 characters.');
      const isWhole = token.email !== undefined && token.email_verified !== undefined;
      const info =
        isWhole || !config.serverMetadata().userinfo_endpoint
          ? undefined
          : await client.fetchUserInfo(config, tokens.access_token, token.sub);
      // An address and its verdict come from one source, or one's verdict could vouch for the other's address.
      const source = info?.email === undefined ? token : info;
      const verified: unknown = source.email_verified ?? options.trustEmail;
      return {
        issuer: token.iss,
        subject: token.sub,
        email: verified === true || verified === 'true' ? source.email : undefined,
        name: token.name ?? info?.name,
      };
    },
  };
}

function gitHub(options: GitHubOptions): Provider {
  const issuer = issuerOf(options);
  const usualApi = issuer === 'https://github.com' ? 'https://api.github.com' : `${issuer}/api/v3`;
  const api = withoutSlash(options.apiUrl ?? usualApi);
  const server = {
    issuer,
    authorization_endpoint: `${issuer}/login/oauth/authorize`,
    token_endpoint: `${issuer}/login/oauth/access_token`,
  };
  const config = new client.Configuration(server, options.clientId ?? '', options.clientSecret);
  client.allowInsecureRequests(config);
  const send = boundedFetch(options);
  config[client.customFetch] = async (url, init) => {
    const response = await send(url, init);
    if (url !== server.token_endpoint || !response.ok) return response;
    // GitHub refuses with status 200, where OAuth has 400.
    const body = await response.json();
    return Response.json(body, { status: isObject(body) && 'error' in body ? 400 : 200 });
  };

  async function read(path: string, token: string): Promise<unknown> {
    const headers = new Headers({ accept: 'application/vnd.github+json' });
    const url = new URL(api + path);
    const response = await client.fetchProtectedResource(config, token, url, 'GET', null, headers);
    if (!response.ok) throw new ProviderFault(`${url.pathname} answered with status ${response.status}.`);
    return response.json();
  }

  return {
    authorizationUrl: (checks) => authorizationUrl(config, checks, { scope: 'user:email' }),

    async claims(answer, checks) {
      // There is no discovered issuer to hold `iss` to. The callback's own path tells providers apart.
      const plain = new URLSearchParams([...answer].filter(([name]) => name !== 'iss'));
      const { access_token: token } = await exchange(config, plain, checks);
      // The profile's own `email` is null when it is private, and does not say whether it is verified.
      const [user, emails] = await Promise.all([
        read('/user', token),
        read('/user/emails?per_page=100', token),
      ]);
      // A login can be given up, and taken by someone else. The id cannot.
      if (!isObject(user) || !Number.isSafeInteger(user.id)) throw new ProviderFault('Its user has no id.');
      const primary = [emails]
        .flat()
        .filter(isObject)
        .find((each) => each.primary === true && each.verified === true);
      return { issuer, subject: String(user.id), email: primary?.email, name: user.name ?? user.login };
    },
  };
}

export function providerFor(options: ProviderOptions, now: () => number): Provider {
  return options.type === 'github' ? gitHub(options) : openId(options, now);
}
