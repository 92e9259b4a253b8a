import { z } from 'zod';
import { isRange, RANGE_FORM } from '../../platform/address.js';
import { duration, fnOf, listOf, section, type Options } from '../../platform/shape.js';
import type { RequestDetails, Viewer } from '../../platform/viewer.js';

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

const ranges = listOf(z.custom<string>(isRange, `Expected ${RANGE_FORM}.`));

const banShape = section(
  {
    /** How many refusals earn a ban. */
    after: z.int().positive(),
    /** The span in which they must fall. */
    within: duration,
    /** How long the ban lasts. */
    for: duration,
  },
  ['after', 'within', 'for'],
);

export interface BanOptions extends z.infer<typeof banShape> {}

export const gateFields = {
  /** Addresses and CIDR ranges to which no rate limit, budget or ban applies. */
  allow: ranges,
  /** Addresses and CIDR ranges that are refused. Where both lists match, the narrower range decides. */
  block: ranges,
  /** Shuts out a caller whom their limits keep refusing. Off by default. */
  ban: banShape,
  /** Told of each refusal by a limit. The answer does not wait for it, and a throw is only logged. */
  onRefusal: fnOf<(refusal: RefusalEvent) => unknown>(),
};

export interface GateOptions extends Options<typeof gateFields> {}
