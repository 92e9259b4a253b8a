import { z } from 'zod';
import { parseDuration } from '../../platform/duration.js';
import { duration, section } from '../../platform/shape.js';

export interface SessionOptions {
  /** `false` closes `signUp`. Default `true`. */
  readonly signUp?: boolean;
  readonly sessions?: {
    /** How long an access token lasts. Default `'15m'`. */
    readonly accessTtl?: string;
    /** A session ends if it is not refreshed for this long. Default `'30d'`. */
    readonly idleTtl?: string;
    /** A session ends this long after sign-in, however much it is used. Default `'90d'`. */
    readonly maxTtl?: string;
  };
}

export const sessionFields = {
  signUp: z.boolean(),
  sessions: section({ accessTtl: duration, idleTtl: duration, maxTtl: duration }),
};

const DEFAULTS = { accessTtl: '15m', idleTtl: '30d', maxTtl: '90d' };

/** In milliseconds. */
export function lifetimeOf({ sessions }: SessionOptions, name: keyof typeof DEFAULTS): number {
  return parseDuration(sessions?.[name] ?? DEFAULTS[name]) ?? 0;
}
