/** The browser's two visits: to `/oauth/NAME/start`, and back from the provider to `/oauth/NAME/callback`. */
import { randomBytes } from 'node:crypto';
import { parse, serialize } from 'cookie';
import { apiError } from '../../platform/errors.js';
import { isText } from '../../platform/shape.js';
import { hashToken, type Accounts } from '../core.js';
import { MAX_NAME } from '../directory.js';
import { canonicalEmail, isVerifiable } from '../email.js';
import { addressKey, type RequestDetails } from '../host.js';
import { allowance, attempts, MINUTE, rateLimited } from '../passwords/guesses.js';
import { vault } from '../totp/vault.js';
import { withoutSlash } from './options.js';
import type { Checks, ProviderClaims, Provider } from './provider.js';
import { issueCode, spendState, type Profile } from './store.js';

export interface ProviderRequest {
  readonly provider: string;
  /** What came before `/oauth/` in the browser's address, as far as the request shows. */
  readonly base: string;
  readonly query: URLSearchParams;
  readonly request: RequestDetails;
}

export interface Redirect {
  readonly location: string;
  readonly cookie?: string;
}

/** A sign-in under way. The browser holds it, encrypted, so starting one stores nothing and any instance can end it. */
interface Pending extends Checks {
  readonly returnTo: string;
  /** Of the app's own verifier. `verifier` is this server's, towards the provider. */
  readonly challenge: string;
  readonly expiresAt: number;
}

const PENDING_MS = 10 * MINUTE;

/** A callback stores at most two short-lived rows, and calls the provider. */
const callbacks = allowance('providers.callbacks', { max: 500, windowMs: PENDING_MS });

const loadedProviders = (): Map<string, Provider> => new Map();

/** Undefined, with the cause in the log, if the provider fails. */
async function ask<T>(
  accounts: Accounts,
  { provider: name, request }: ProviderRequest,
  question: (provider: Provider) => Promise<T>,
): Promise<T | undefined> {
  const { describeFault, providerFor } = await import('./provider.js');
  const failed = (cause: string): undefined =>
    void accounts.log.warn({ provider: name, cause, requestId: request.id }, 'A sign-in provider failed.');
  const options = accounts.options.providers?.[name];
  if (!options?.clientId || !options.clientSecret) return failed('It has no clientId or clientSecret.');
  const loaded = accounts.use(loadedProviders);
  const provider = loaded.get(name) ?? providerFor(options, () => accounts.clock.now());
  loaded.set(name, provider);
  return question(provider).catch((fault: unknown) => failed(describeFault(fault)));
}

function baseOf({ options }: Accounts, { base }: ProviderRequest): string {
  return withoutSlash(options.publicUrl ?? base);
}

/** It is `Lax` whatever `accounts.cookies` says, since it must come along from the provider's site. */
function cookieFor(accounts: Accounts, incoming: ProviderRequest) {
  const secure = baseOf(accounts, incoming).startsWith('https:');
  const name = `${secure ? '__Host-' : ''}gatewright-sign-in-${incoming.provider}`;
  const header = (value: string, maxAge: number): string =>
    serialize(name, value, { httpOnly: true, path: '/', sameSite: 'lax', secure, maxAge });
  // No account has such an id, so the vault cannot take one of these for a TOTP secret.
  const owner = `sign-in ${incoming.provider}`;
  return {
    cleared: header('', 0),
    holding: (pending: Pending): string =>
      header(accounts.use(vault).seal(owner, Buffer.from(JSON.stringify(pending))), PENDING_MS / 1000),
    read(): Pending | undefined {
      const sealed = parse(String(incoming.request.headers.cookie ?? ''))[name];
      const text = sealed && accounts.use(vault).open(owner, sealed)?.toString();
      return text ? (JSON.parse(text) as Pending) : undefined;
    },
  };
}

function listedReturn(accounts: Accounts, incoming: ProviderRequest): string {
  const base = baseOf(accounts, incoming);
  const listed = (accounts.options.returnUrls ?? []).map((url) => new URL(url, base).href);
  const given = incoming.query.get('returnTo') ?? listed[0] ?? '';
  const found = URL.canParse(given, base) && listed.find((url) => url === new URL(given, base).href);
  if (found) return found;
  throw apiError('BAD_USER_INPUT', 'returnTo is not one of the addresses in accounts.returnUrls.', {
    reason: 'UNLISTED_RETURN_URL',
  });
}

function back(returnTo: string, name: 'code' | 'error', value: string): string {
  const url = new URL(returnTo);
  url.searchParams.set(name, value);
  return url.href;
}

const random = (): string => randomBytes(32).toString('base64url');

/** A refusal is a GraphQLError. Once the app's page is known, a failure goes there instead, as `error`. */
export async function start(accounts: Accounts, incoming: ProviderRequest): Promise<Redirect> {
  const returnTo = listedReturn(accounts, incoming);
  const challenge = incoming.query.get('challenge') ?? '';
  if (!/^[\w-]{43}$/.test(challenge))
    throw apiError('BAD_USER_INPUT', 'challenge must be the SHA-256 of a random verifier, in base64url.', {
      reason: 'INVALID_CHALLENGE',
    });
  const pending: Pending = {
    redirectUri: `${baseOf(accounts, incoming)}/oauth/${incoming.provider}/callback`,
    state: random(),
    nonce: random(),
    verifier: random(),
    returnTo,
    challenge,
    expiresAt: accounts.clock.now() + PENDING_MS,
  };
  const location = await ask(accounts, incoming, (provider) => provider.authorizationUrl(pending));
  if (!location) return { location: back(returnTo, 'error', 'PROVIDER_FAILED') };
  return { location, cookie: cookieFor(accounts, incoming).holding(pending) };
}

/** An odd name or address must not keep its owner out. */
function profileOf(provider: string, { issuer, subject, email, name }: ProviderClaims): Profile {
  const line = isText(name) ? name.slice(0, MAX_NAME).replace(/[\p{Cc}\p{Cs}]/gu, ' ') : '';
  return {
    provider,
    issuer,
    subject,
    email: isText(email) && isVerifiable(email) ? canonicalEmail(email) : null,
    name: line.trim() || null,
  };
}

function invalidState(): Error {
  return apiError(
    'BAD_USER_INPUT',
    'This sign-in was not started in this browser, has expired or has been used. Start again.',
    { reason: 'INVALID_STATE' },
  );
}

export async function callback(accounts: Accounts, incoming: ProviderRequest): Promise<Redirect> {
  const { provider: name, query, request } = incoming;
  const cookie = cookieFor(accounts, incoming);
  const pending = cookie.read();
  // The cookie stays, or any page could cancel a sign-in that is under way.
  if (!pending || hashToken(query.get('state') ?? '') !== hashToken(pending.state)) throw invalidState();
  if (pending.expiresAt <= accounts.clock.now()) throw invalidState();
  const { waitMs } = await accounts.use(attempts).take([callbacks(addressKey(request.ip))]);
  if (waitMs > 0) throw rateLimited('Too many sign-ins from this address', waitMs);
  if (!(await spendState(accounts, pending.state, pending.expiresAt))) throw invalidState();

  const end = (key: 'code' | 'error', value: string): Redirect => ({
    location: back(pending.returnTo, key, value),
    cookie: cookie.cleared,
  });
  if (query.get('error') === 'access_denied') return end('error', 'ACCESS_DENIED');
  const profile = await ask(accounts, incoming, async (provider) =>
    profileOf(name, await provider.claims(query, pending)),
  );
  if (!profile) return end('error', 'PROVIDER_FAILED');
  return end('code', await issueCode(accounts, profile, pending.challenge));
}
