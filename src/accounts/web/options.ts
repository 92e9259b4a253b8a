import { z } from 'zod';
import { section } from '../../platform/shape.js';

export interface WebOptions {
  /** Keeps a browser's tokens in HttpOnly cookies. Default false; `true` means `{ sameSite: 'lax' }`. */
  readonly cookies?: boolean | { readonly sameSite?: 'strict' | 'lax' | 'none' };
}

export const webFields = {
  cookies: z.preprocess(
    (value) => (typeof value === 'boolean' ? {} : value),
    section({ sameSite: z.enum(['strict', 'lax', 'none']) }),
  ),
};
