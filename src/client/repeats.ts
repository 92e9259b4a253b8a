import type { ClientError } from './error.js';

/**
 * Whether the answer proves that no resolver ran. The server gives these two codes with no `data` only from the
 * gate, the root fields' rules and their limits, which all come before execution. From a resolver they come with
 * `data`, even if that is null. No other code is proof: a mutation that is stopped by its deadline or its size has
 * no `data` either, and neither has one that a plugin fails afterwards.
 */
export function ranNothing({ data, errors, status = 500 }: ClientError): boolean {
  return (
    data === undefined &&
    status < 500 &&
    errors.length > 0 &&
    errors.every(({ extensions }) => ['UNAUTHENTICATED', 'RATE_LIMITED'].includes(extensions?.code ?? ''))
  );
}

/** With no reason the server saw no credential, which is how a token that `auth.identify` turns down looks. */
export function needsRefresh({ errors }: ClientError, sentToken: boolean): boolean {
  return errors.some(
    ({ extensions: { code, reason } = {} }) =>
      code === 'UNAUTHENTICATED' && (reason === 'EXPIRED' || reason === 'INVALID' || (sentToken && !reason)),
  );
}

/** The milliseconds that a whole refusal asks the caller to wait. Never zero, so that retries cannot spin. */
export function askedWait({ data, retryAfter }: ClientError): number | undefined {
  return data === undefined && retryAfter !== undefined ? Math.max(retryAfter, 1) * 1000 : undefined;
}

/** Whether the server or the way to it failed, so that the same call may work later. */
export function isPassing({ code, status = 0, retryAfter }: ClientError): boolean {
  if (code === 'BAD_RESPONSE') return status >= 500 || status === 429;
  if (code === 'RATE_LIMITED') return retryAfter !== undefined;
  return code === 'NETWORK_ERROR' || code === 'TIMEOUT' || code === 'SERVICE_UNAVAILABLE';
}
