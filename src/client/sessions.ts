import { ClientError } from './error.js';
import { objectIn } from './http.js';
import type { Auth } from './types.js';

/** The fields of the `Session` that `signUp` and `signIn` give. */
export interface Tokens {
  readonly accessToken: string;
  readonly refreshToken: string | null;
}

export interface BearerSession extends Auth {
  /** Null if nobody is signed in. */
  get(): Tokens | null;
  /** Keeps the tokens of a sign-in. Null forgets them. */
  set(tokens: Tokens | null): void;
}

interface SessionOptions {
  /** Called when the server refuses a refresh, so that the user must sign in again. */
  readonly onEnd?: () => void;
}

interface TextStorage {
  getItem(key: string): string | null;
  setItem(key: string, value: string): void;
  removeItem(key: string): void;
}

interface BearerOptions extends SessionOptions {
  /** Such as `localStorage`. Default: memory. */
  readonly storage?: TextStorage;
  /** The tokens' key in `storage`. Default `gatewright-session`. */
  readonly key?: string;
}

// A server with `documents.only` trusts these two. Clients that are deployed go on sending them as they are.
export const REFRESH_TOKENS =
  'mutation RefreshSession($refreshToken: String) { refreshSession(refreshToken: $refreshToken) { accessToken refreshToken } }';
export const REFRESH_COOKIES = 'mutation RefreshSession { refreshSession { expiresIn } }';

const endsSession = (error: unknown): boolean =>
  error instanceof ClientError && error.code === 'UNAUTHENTICATED';

function inMemory(): TextStorage {
  let text: string | null = null;
  return { getItem: () => text, setItem: (_, value) => (text = value), removeItem: () => (text = null) };
}

function tokensIn({ accessToken, refreshToken }: Partial<Record<keyof Tokens, unknown>>): Tokens | null {
  const isWhole =
    typeof accessToken === 'string' && (typeof refreshToken === 'string' || refreshToken === null);
  return isWhole ? { accessToken, refreshToken } : null;
}

/** A session of `accounts` whose tokens the client holds. */
export function bearerSession(options: BearerOptions = {}): BearerSession {
  const { storage = inMemory(), key = 'gatewright-session', onEnd } = options;
  // Read each time, since another tab may have refreshed.
  const get = (): Tokens | null => tokensIn(objectIn(storage.getItem(key) ?? ''));

  function set(given: Tokens | null): void {
    if (given === null) return storage.removeItem(key);
    const tokens = tokensIn({ ...given });
    if (!tokens) throw new TypeError('A session needs `accessToken` and `refreshToken`. Select both.');
    storage.setItem(key, JSON.stringify(tokens));
  }

  return {
    get,
    set,
    token: () => get()?.accessToken,
    async refresh({ request, signal }) {
      const used = get();
      if (!used) throw new Error('Nobody is signed in.');
      // A sign-out or a sign-in while the refresh is on its way has the last word.
      const isCurrent = (): boolean => get()?.accessToken === used.accessToken;
      try {
        const variables = { refreshToken: used.refreshToken };
        const data = await request<{ refreshSession: Tokens }>(REFRESH_TOKENS, variables, { signal });
        if (isCurrent()) set(data.refreshSession);
      } catch (error) {
        if (endsSession(error) && isCurrent()) {
          set(null);
          onEnd?.();
        }
        throw error;
      }
    },
  };
}

/** A session of `accounts: { cookies: true }`, which the browser holds. */
export function cookieSession({ onEnd }: SessionOptions = {}): Auth {
  return {
    credentials: 'include',
    async refresh({ request, signal }) {
      try {
        await request(REFRESH_COOKIES, undefined, { signal });
      } catch (error) {
        if (endsSession(error)) onEnd?.();
        throw error;
      }
    },
  };
}
