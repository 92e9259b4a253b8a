import { ClientError } from './error.js';

/** What this file uses of a browser's `window`. */
interface Page {
  readonly location: { readonly href: string; assign(url: string): void };
  readonly history: { readonly state: unknown; replaceState(state: unknown, title: '', url: string): void };
  readonly sessionStorage: {
    getItem(key: string): string | null;
    setItem(key: string, value: string): void;
    removeItem(key: string): void;
  };
}

const KEY = 'gatewright-sign-in';

function base64url(bytes: Uint8Array): string {
  return btoa(String.fromCharCode(...bytes))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');
}

/**
 * Sends the browser to a provider. `url` is the server's `/oauth/NAME/start`, and `returnTo` one of
 * `accounts.returnUrls`, by default the first. That page must have this one's origin.
 */
export async function startSignIn(
  url: string | URL,
  { returnTo }: { returnTo?: string } = {},
): Promise<void> {
  const { location, sessionStorage } = globalThis as unknown as Page;
  if (!location || !globalThis.crypto?.subtle)
    throw new TypeError('startSignIn needs a page that is served by HTTPS, or from localhost.');
  const verifier = base64url(crypto.getRandomValues(new Uint8Array(32)));
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(verifier));
  const start = new URL(url, location.href);
  start.searchParams.set('challenge', base64url(new Uint8Array(digest)));
  if (returnTo !== undefined) start.searchParams.set('returnTo', new URL(returnTo, location.href).href);
  sessionStorage.setItem(KEY, verifier);
  location.assign(start.href);
}

/**
 * The variables for `finishSignIn` or `linkProvider`, once, on the page that a sign-in returned to. Null if this tab has
 * not just come back from one. It throws if the person declined, or the provider failed.
 */
export function returnedSignIn(): { code: string; verifier: string } | null {
  const { location, history, sessionStorage } = globalThis as unknown as Page;
  const url = new URL(location.href);
  const [code, error] = [url.searchParams.get('code'), url.searchParams.get('error')];
  const verifier = sessionStorage.getItem(KEY);
  if (verifier === null || (code === null && error === null)) return null;
  sessionStorage.removeItem(KEY);
  for (const name of ['code', 'error']) url.searchParams.delete(name);
  history.replaceState(history.state, '', url.href);
  if (code !== null) return { code, verifier };
  throw error === 'ACCESS_DENIED'
    ? new ClientError('FORBIDDEN', 'The sign-in was declined.')
    : new ClientError('SERVICE_UNAVAILABLE', 'The provider could not sign you in. Try again.');
}
