import { z } from 'zod';

export interface KeyOptions {
  /** How many API keys an account may have, up to 1000. With 0, none can be made. Default 25. */
  readonly maxApiKeys?: number;
}

export const keyFields = { maxApiKeys: z.number().int().min(0).max(1000) };
