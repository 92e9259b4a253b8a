import { GraphQLError } from 'graphql';

// Services echo a key in their errors, whole or in part. So every word here is ours, and none is theirs.

export function unavailable(message: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code: 'SERVICE_UNAVAILABLE' } });
}

export function refusalOf({ status, headers }: Response): GraphQLError {
  const refusal = (message: string, extensions: Record<string, unknown>) =>
    new GraphQLError(`${message} (status ${status}).`, { extensions });
  if (status === 404) return refusal('The model service has no such model', { code: 'NOT_FOUND' });
  if (status === 400 || status === 413 || status === 422) {
    return refusal('The model service rejected the prompt. Check its length and its settings', {
      code: 'BAD_USER_INPUT',
    });
  }
  if (status === 429) {
    const wait = headers.get('retry-after') ?? '';
    const retryAfter = /^\d{1,4}$/.test(wait) ? Number(wait) : 1;
    return refusal('The model service is busy', { code: 'RATE_LIMITED', retryAfter });
  }
  // Not the caller's 401: their own key was good.
  const isKey = status === 401 || status === 403;
  return refusal(isKey ? 'The model service refused UPSTREAM_KEY' : 'The model service failed', {
    code: 'SERVICE_UNAVAILABLE',
  });
}

/** Such as ECONNREFUSED. The error's message may quote what the service sent. */
export function causeOf(error: unknown): string | undefined {
  const { name, cause } = error as { name?: string; cause?: { code?: string } };
  return cause?.code ?? name;
}
