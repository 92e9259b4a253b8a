export { createClient } from './client.js';
export { ClientError, type ErrorCode, type ErrorCodes, type ResponseError, type Violation } from './error.js';
export { returnedSignIn, startSignIn } from './providers.js';
export { bearerSession, cookieSession, type BearerSession, type Tokens } from './sessions.js';
export type {
  Auth,
  Client,
  ClientOptions,
  RequestOptions,
  SubscribeOptions,
  TypedDocument,
} from './types.js';
