import { z } from 'zod';
import { section } from '../../platform/shape.js';

export interface PasswordOptions {
  readonly passwords?: {
    /** The fewest characters in a new password, from 8 to 64. Default 8. */
    readonly minLength?: number;
  };
}

export const passwordFields = { passwords: section({ minLength: z.int().min(8).max(64) }) };
