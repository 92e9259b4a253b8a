import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import type { Clock } from '../../platform/clock.js';
import { messageOf } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { isObject } from '../../platform/shape.js';
import { curveOf } from '../tokens.js';

interface PublicKey {
  readonly key: KeyObject;
  readonly id?: unknown;
  /** The one algorithm that the key is for, if its owner says. */
  readonly algorithm?: unknown;
}

const CURVES = ['prime256v1', 'secp384r1', 'secp521r1', 'secp256k1', 'ed25519', 'ed448'];
export const KEY_KINDS = 'RSA of 2048 bits or more, P-256, P-384, P-521, secp256k1, Ed25519 or Ed448';

function strongKey(make: () => KeyObject): KeyObject | undefined {
  try {
    const key = make();
    const { modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
    const isRsa = key.asymmetricKeyType?.startsWith('rsa');
    return (isRsa ? modulusLength >= 2048 : CURVES.includes(curveOf(key))) ? key : undefined;
  } catch {
    return undefined;
  }
}

/** A public key or certificate. Its line breaks may be written `\n`, as they often are in a variable. */
export function keyFromPem(pem: string): KeyObject | undefined {
  return pem.includes('PRIVATE KEY')
    ? undefined
    : strongKey(() => createPublicKey(pem.replaceAll('\\n', '\n')));
}

/** The keys of a JWKS that can verify a token. A provider's other keys are no fault. */
function keysFromJwks(jwks: unknown): PublicKey[] {
  const listed: unknown[] = isObject(jwks) && Array.isArray(jwks.keys) ? jwks.keys : [];
  return listed.filter(isObject).flatMap((jwk) => {
    const { use = 'sig', key_ops: operations = ['verify'] } = jwk;
    if (use !== 'sig' || !Array.isArray(operations) || !operations.includes('verify')) return [];
    const key = strongKey(() => createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' }));
    return key ? { key, id: jwk.kid, algorithm: jwk.alg } : [];
  });
}

const MAX_BYTES = 1024 * 1024;
/** Loopback, and names that exist only inside a private network. */
const NEARBY = /^([^.:]+|127(\.\d+){3}|\[::1\]|.+\.(localhost|local|internal))$/;

/** True for HTTPS, or for HTTP inside a private network. Whoever can alter keys in transit can sign in as anyone. */
export function isSafeAddress(address: unknown): address is string {
  if (typeof address !== 'string' || !URL.canParse(address)) return false;
  const { protocol, hostname, username, password } = new URL(address);
  return !username && !password && (protocol === 'https:' || (protocol === 'http:' && NEARBY.test(hostname)));
}

async function fetchJson(address: string, what: string, signal: AbortSignal): Promise<unknown> {
  const response = await fetch(address, {
    signal,
    redirect: 'manual',
    headers: { accept: 'application/json' },
  });
  if (response.status !== 200 || !response.body) {
    await response.body?.cancel();
    throw new Error(`The request for the ${what} got status ${response.status}.`);
  }
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of response.body as AsyncIterable<Uint8Array>) {
    if ((bytes += chunk.length) > MAX_BYTES) throw new Error(`The ${what} is over 1 MiB.`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new Error(`The ${what} is not JSON.`);
  }
}

async function discover(issuer: string, signal: AbortSignal): Promise<string> {
  const address = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
  const found = await fetchJson(address, 'discovery document', signal);
  const { issuer: named, jwks_uri: jwksUri } = isObject(found) ? found : {};
  if (named !== issuer)
    throw new Error(`The provider calls itself ${JSON.stringify(named)}. Set \`issuer\` to exactly that.`);
  if (!isSafeAddress(jwksUri) || (issuer.startsWith('https:') && !jwksUri.startsWith('https:')))
    throw new Error('The discovery document has no https:// jwks_uri.');
  return jwksUri;
}

export async function fetchKeys(
  { issuer, jwksUri }: { readonly issuer: string; readonly jwksUri?: string },
  signal: AbortSignal,
): Promise<PublicKey[]> {
  const keys = keysFromJwks(await fetchJson(jwksUri ?? (await discover(issuer, signal)), 'JWKS', signal));
  if (keys.length === 0) throw new Error(`The JWKS has no key for signatures that is ${KEY_KINDS}.`);
  return keys;
}

/** After this long the keys are fetched again, so that a withdrawn one stops working. */
const FRESH_FOR = 600_000;
/** Tokens cause at most one fetch in this time, whatever keys they name. */
const PAUSE = 10_000;
/** For discovery and the JWKS together. */
const DEADLINE = 3000;

/** A provider's keys as they were last seen. They stay in use while it is unreachable. */
export class RemoteKeys {
  known: readonly PublicKey[] = [];
  /** The last fetch failed. */
  isAway = false;
  #fetchedAt = -Infinity;
  #askedAt = -Infinity;
  #fetching: Promise<void> | undefined;
  #stop: AbortController | undefined;
  #isClosed = false;

  constructor(
    private readonly fetchKeys: (signal: AbortSignal) => Promise<PublicKey[]>,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    // Start-up does not wait, but a wrong address shows in the log at once.
    void this.#fetch();
  }

  /** Renews keys that are old. Nobody waits for a provider that is known to be down. */
  keepFresh(): MaybePromise<void> {
    if (this.known.length === 0 || this.#isWithin(FRESH_FOR, this.#fetchedAt)) return;
    if (!this.isAway) return this.#fetch();
    void this.lookAgain();
  }

  /** For a token that no known key fits. */
  lookAgain(): MaybePromise<void> {
    if (this.#fetching || this.#isWithin(PAUSE, this.#askedAt)) return this.#fetching;
    this.#askedAt = this.clock.now();
    return this.#fetch();
  }

  close(): void {
    this.#isClosed = true;
    this.#stop?.abort();
  }

  /** A clock that was set back does not prolong either period. */
  #isWithin(period: number, since: number): boolean {
    return Math.abs(this.clock.now() - since) < period;
  }

  #fetch(): Promise<void> {
    return (this.#fetching ??= this.#attempt().finally(() => (this.#fetching = undefined)));
  }

  async #attempt(): Promise<void> {
    if (this.#isClosed) return;
    const stop = (this.#stop = new AbortController());
    const timer = setTimeout(() => stop.abort(new Error(`No answer came in ${DEADLINE} ms.`)), DEADLINE);
    try {
      this.known = await this.fetchKeys(stop.signal);
      this.#fetchedAt = this.clock.now();
      if (this.isAway) this.log.info("The issuer's keys can be fetched again.");
      this.isAway = false;
    } catch (error) {
      const reason = messageOf((error as Error).cause ?? error) || messageOf(error);
      if (!this.isAway && !this.#isClosed)
        this.log.warn({ reason }, "The issuer's keys cannot be fetched. Those already known stay in use.");
      this.isAway = true;
    } finally {
      clearTimeout(timer);
    }
  }
}
