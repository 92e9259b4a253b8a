import type { GraphQLFormattedError } from 'graphql';

/** RFC 6749's codes. The last three are its authorization endpoint's, since it gives this one none for such faults. */
const STATUS = {
  invalid_request: 400,
  invalid_client: 401,
  invalid_grant: 400,
  invalid_scope: 400,
  unsupported_grant_type: 400,
  access_denied: 403,
  server_error: 500,
  temporarily_unavailable: 503,
};

type Code = keyof typeof STATUS;

interface Details {
  readonly status?: number;
  readonly reason?: unknown;
  readonly retryAfter?: unknown;
}

export class OAuthError extends Error {
  constructor(
    readonly code: Code,
    description: string,
    private readonly details: Details = {},
  ) {
    super(description);
  }

  get status(): number {
    return this.details.status ?? STATUS[this.code];
  }

  get headers(): Record<string, string> {
    const { retryAfter } = this.details;
    return {
      ...(this.code === 'invalid_client' && { 'www-authenticate': 'Basic realm="oauth"' }),
      ...(typeof retryAfter === 'number' && { 'retry-after': String(retryAfter) }),
    };
  }

  get body(): object {
    // The RFC allows only printable ASCII, less the double quote and the backslash.
    const description = this.message.replaceAll('"', "'").replace(/[^ -~]|\\/g, '?');
    return { error: this.code, error_description: description, reason: this.details.reason };
  }
}

const BY_API_CODE: Readonly<Record<string, [Code, number?]>> = {
  UNAUTHENTICATED: ['invalid_grant'],
  BAD_USER_INPUT: ['invalid_request'],
  FORBIDDEN: ['access_denied'],
  RATE_LIMITED: ['temporarily_unavailable', 429],
  SERVICE_UNAVAILABLE: ['temporarily_unavailable'],
};

/** An error that was already fit to show to a caller, in OAuth's terms. */
export function fromApiError({
  message,
  extensions: { code, reason, retryAfter } = {},
}: Pick<GraphQLFormattedError, 'message' | 'extensions'>): OAuthError {
  const [named, status] = BY_API_CODE[String(code)] ?? ['server_error'];
  return new OAuthError(named, message, { status, reason, retryAfter });
}
