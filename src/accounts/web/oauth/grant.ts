import type { FormattedExecutionResult } from 'graphql';
import type { Caller, RequestDetails, RequestHeaders } from '../../../platform/viewer.js';
import type { Accounts } from '../../parts.js';
import type { Form } from './form.js';

/** One request for a token, and what the server lends to answer it. */
export interface TokenRequest {
  readonly accounts: Accounts;
  readonly form: Form;
  readonly request: RequestDetails;
  /** Admits and identifies the request as if it had these headers, or throws its refusal. */
  readonly callerWith: (headers: RequestHeaders) => Promise<Caller>;
  /** Runs an operation as an anonymous caller at the request's address. */
  readonly run: <Data>(
    document: string,
    variables: Record<string, unknown>,
  ) => Promise<FormattedExecutionResult<Data>>;
}

export interface TokenResponse {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  readonly refresh_token?: string;
  readonly scope?: string;
}

/** Throws an OAuthError, or a GraphQLError that is meant for the caller. */
export type Grant = (asked: TokenRequest) => Promise<TokenResponse>;
