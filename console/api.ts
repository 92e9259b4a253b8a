// The page's requests, and the credential that they carry.
import { useQuery, type UseQueryOptions } from '@tanstack/react-query';
import type { TypedDocumentString } from './operations.generated.js';

export class ApiError extends Error {
  constructor(
    message: string,
    readonly code?: string,
    readonly reason?: string,
  ) {
    super(message);
  }
}

export const hasCode = (error: unknown, ...codes: string[]) =>
  error instanceof ApiError && codes.includes(error.code ?? '');

interface Answer<Data> {
  data?: Data | null;
  errors?: { message: string; extensions?: { code?: string; reason?: string } }[];
}

interface Credential {
  readonly token: string;
  /** A pasted token is not ours to revoke. */
  readonly isPasted: boolean;
}

interface SessionAnswer {
  session: { accessToken: string; refreshToken: string | null };
}

const STORAGE_KEY = 'gatewright-console-credential';
const TIMEOUT_MS = 20_000;

/** Kept for this tab, so that a reload keeps the sign-in. */
let credential = storedCredential();
/** Never stored: a duplicated tab would use it a second time, which ends the session. */
let refreshToken: string | null = null;
let refreshing: Promise<void> | undefined;
let isRejected = false;

function storedCredential(): Credential | null {
  try {
    return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? 'null') as Credential | null;
  } catch {
    return null;
  }
}

function keep(next: Credential | null, refresh: string | null = null): void {
  credential = next;
  refreshToken = refresh;
  isRejected = false;
  try {
    if (next) sessionStorage.setItem(STORAGE_KEY, JSON.stringify(next));
    else sessionStorage.removeItem(STORAGE_KEY);
  } catch {
    // With storage turned off, the sign-in lasts until a reload.
  }
}

async function post<Data>(path: string, body: object, token?: string): Promise<Data> {
  const response = await fetch(`console/${path}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    throw new ApiError('The server could not be reached.');
  });
  const answer = (await response.json().catch(() => null)) as Answer<Data> | null;
  const error = answer?.errors?.[0];
  if (error) throw new ApiError(error.message, error.extensions?.code, error.extensions?.reason);
  if (!answer?.data) throw new ApiError(`The server answered with status ${response.status} and no data.`);
  return answer.data;
}

async function openSession(path: string, body: object): Promise<void> {
  const { session } = await post<SessionAnswer>(path, body);
  keep({ token: session.accessToken, isPasted: false }, session.refreshToken);
}

export const signIn = (account: { email?: string; password?: string; code?: string }) =>
  openSession('sign-in', account);

export function signInWithToken(text: string): void {
  const token = text.trim().replace(/^bearer\s+/i, '');
  if (!/^[!-~]+$/.test(token)) throw new ApiError('A token has no spaces, and only ASCII characters.');
  keep({ token, isPasted: true });
}

export const hasCredential = () => credential !== null;

/** Whether the last credential was dropped because the server did not accept it. */
export const wasRejected = () => isRejected;

/** The credential is forgotten even if the server cannot be told. */
export async function signOut(): Promise<void> {
  const ended = credential;
  keep(null);
  if (!ended?.isPasted) await post('sign-out', {}, ended?.token);
}

/** Renews an expired session once, however many requests meet it together. */
async function withSession<Data>(body: object): Promise<Data> {
  const used = credential;
  try {
    return await post<Data>('graphql', body, used?.token);
  } catch (error) {
    if (!hasCode(error, 'UNAUTHENTICATED') || !refreshToken) throw error;
    if (credential === used)
      await (refreshing ??= openSession('refresh', { refreshToken }).finally(() => (refreshing = undefined)));
    return post<Data>('graphql', body, credential?.token);
  }
}

export async function ask<Data, Variables>(
  document: TypedDocumentString<Data, Variables>,
  variables: NoInfer<Variables>,
): Promise<Data> {
  const used = credential;
  try {
    return await withSession<Data>({ query: String(document), variables });
  } catch (error) {
    // A dead token would otherwise hide a session's cookie for as long as the tab is open.
    if (used && credential === used && hasCode(error, 'UNAUTHENTICATED')) {
      keep(null);
      isRejected = true;
    }
    throw error;
  }
}

export const keyOf = (document: { toString(): string }) => [document.toString()];

export function useAnswer<Data, Variables>(
  document: TypedDocumentString<Data, Variables>,
  variables: NoInfer<Variables>,
  options?: Omit<UseQueryOptions<Data>, 'queryKey' | 'queryFn'>,
) {
  return useQuery({
    queryKey: [...keyOf(document), variables],
    queryFn: () => ask(document, variables),
    ...options,
  });
}
