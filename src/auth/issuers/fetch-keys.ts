import { isObject } from '../../platform/shape.js';
import { keysFromJwks, type PublicKey } from './keys.js';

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
  if (keys.length === 0) throw new Error('The JWKS has no RSA key of 2048 bits or more, and no P-256 key.');
  return keys;
}
