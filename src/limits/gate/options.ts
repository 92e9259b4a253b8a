import { z } from 'zod';
import { isRange, RANGE_FORM } from '../../platform/address.js';
import { duration, fn, section } from '../../platform/shape.js';
import type { RequestDetails, Viewer } from '../../platform/viewer.js';

export interface BanOptions {
  /** How many refusals earn a ban. */
  readonly after: number;
  /** The span in which they must fall. */
  readonly within: string;
  /** How long the ban lasts. */
  readonly for: string;
}

export interface RefusalEvent {
  /** The limit's name, as in the `RateLimit` header. */
  readonly limit: string;
  readonly viewer: Viewer | null;
  readonly request: RequestDetails;
  /** In seconds. Undefined if the call can never fit. */
  readonly retryAfter: number | undefined;
  /** This refusal began a ban. */
  readonly banned: boolean;
}

export interface GateOptions {
  /** Addresses and CIDR ranges to which no rate limit, budget or ban applies. */
  readonly allow?: readonly string[];
  /** Addresses and CIDR ranges that are refused. Where both lists match, the narrower range decides. */
  readonly block?: readonly string[];
  /** Shuts out a caller whom their limits keep refusing. Off by default. */
  readonly ban?: BanOptions;
  /** Told of each refusal by a limit. The answer does not wait for it, and a throw is only logged. */
  readonly onRefusal?: (refusal: RefusalEvent) => unknown;
}

const ranges = z.array(z.custom(isRange, `Expected ${RANGE_FORM}.`));

export const gateFields = {
  allow: ranges,
  block: ranges,
  ban: section({ after: z.int().positive(), within: duration, for: duration }, ['after', 'within', 'for']),
  onRefusal: fn,
};
