import { z } from 'zod';
import { duration, isObject, section } from '../../platform/shape.js';

export interface HttpOptions {
  /** Which pages may call the API. By default any may, without cookies. `false` sends no CORS headers. */
  readonly cors?: false | { readonly origins: '*' | readonly string[]; readonly credentials?: boolean };
  /** Compress answers of 1 KiB or more. Default true. */
  readonly compression?: boolean;
  /** Answer a refusal with 401, 403, 429 or 503. Default true; `false` answers with 200. */
  readonly refusalStatus?: boolean;
  /** Send a `Server-Timing` header with each answer. Default false. */
  readonly serverTiming?: boolean;
  /** Tell browsers not to sniff, run or frame an answer. Default true. */
  readonly securityHeaders?: boolean;
  /** How long a client may take to send a request (half of it for the headers), or go without reading. Default "60s". */
  readonly clientTimeout?: string;
  /** How long an idle connection stays open. Keep it above the proxy's. Default "72s". */
  readonly keepAliveTimeout?: string;
}

function isOrigin(value: unknown): boolean {
  return typeof value === 'string' && /^[a-z][a-z\d+.-]*:\/\/[^/?#*\sA-Z]+$/.test(value);
}

const cors = section({
  origins: z.custom(
    (value) => value === '*' || (Array.isArray(value) && value.every(isOrigin)),
    'Expected "*", or a list of origins with no path, such as "https://app.example.com".',
  ),
  credentials: z.boolean(),
}).refine(
  (value) => !isObject(value) || !value.credentials || Array.isArray(value.origins),
  'With `credentials`, list the `origins`.',
);

export const httpShape = section({
  cors: z.preprocess((value) => (value === false ? {} : value), cors),
  compression: z.boolean(),
  refusalStatus: z.boolean(),
  serverTiming: z.boolean(),
  securityHeaders: z.boolean(),
  clientTimeout: duration,
  keepAliveTimeout: duration,
});
