import { z } from 'zod';
import { duration, either, isObject, section } from '../../platform/shape.js';

function isOrigin(value: unknown): boolean {
  return typeof value === 'string' && /^[a-z][a-z\d+.-]*:\/\/[^/?#*\sA-Z]+$/.test(value);
}

const cors = section({
  origins: z.custom<'*' | readonly string[]>(
    (value) => value === '*' || (Array.isArray(value) && value.every(isOrigin)),
    'Expected "*", or a list of origins with no path, such as "https://app.example.com".',
  ),
  credentials: z.boolean(),
}).refine(
  (value) => !isObject(value) || !value.credentials || Array.isArray(value.origins),
  'With `credentials`, list the `origins`.',
  // JavaScript may leave `origins` out, but the type has always asked for it.
) as z.ZodType<{ readonly origins: '*' | readonly string[]; readonly credentials?: boolean }>;

export const httpShape = section({
  /** Which pages may call the API. By default any may, without cookies. `false` sends no CORS headers. */
  cors: either((value) => value === false, z.literal(false), cors),
  /** Compress answers of 1 KiB or more. Default true. */
  compression: z.boolean(),
  /** Answer a refusal with 401, 403, 429 or 503. Default true; `false` answers with 200. */
  refusalStatus: z.boolean(),
  /** Send a `Server-Timing` header with each answer. Default false. */
  serverTiming: z.boolean(),
  /** Tell browsers not to sniff, run or frame an answer. Default true. */
  securityHeaders: z.boolean(),
  /** How long a client may take to send a request (half of it for the headers), or go without reading. Default "60s". */
  clientTimeout: duration,
  /** How long an idle connection stays open. Keep it above the proxy's. Default "72s". */
  keepAliveTimeout: duration,
});

export interface HttpOptions extends z.infer<typeof httpShape> {}
