import type { Args } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import type { Counts } from './admit/counts.js';
import { valueAt } from './argument-path.js';
import type { LimitCharge } from './charges.js';
import type { Limit, Usage } from './limit.js';
import { capacityOf } from './stores/settle.js';

type Buckets = ReadonlyMap<string, readonly Limit[]>;

/** A token bucket's debt is bounded by the time that it takes to repay, which a store must be able to hold. */
const LONGEST_DEBT_MS = 100 * 365 * 86_400_000;

export function byBucket(limits: readonly Limit[]): Buckets {
  const buckets = new Map<string, Limit[]>();
  for (const limit of limits) {
    for (const name of [limit.bucket, limit.coordinate === 'budget' ? 'budget' : undefined])
      if (name !== undefined) buckets.set(name, [...(buckets.get(name) ?? []), limit]);
  }
  return buckets;
}

export function unitsToSpend(amount: unknown): number {
  if (typeof amount === 'number' && amount >= 0 && amount <= Number.MAX_SAFE_INTEGER)
    return Math.ceil(amount);
  const given =
    typeof amount === 'number' || amount === undefined || amount === null ? amount : `a ${typeof amount}`;
  throw new TypeError(
    `limits.spend takes a number from 0 to ${Number.MAX_SAFE_INTEGER}, and was given ${given}.`,
  );
}

/** A bucket's fields may differ in `exempt` and in their paths. This gives one that counts the owner, and fits `args`. */
export function bucketToSpend(
  name: string,
  buckets: Buckets,
  args: Args | undefined,
  isExempt: (limit: Limit) => boolean,
): Limit {
  const limits = buckets.get(name) ?? [];
  const [first] = limits;
  if (!first) {
    const remedy = suggest(String(name), buckets.keys()) || ' To spend from a limit, give it a `bucket`.';
    throw new TypeError(`No bucket is named "${name}".${remedy}`);
  }
  if (first.algorithm === 'CONCURRENT')
    throw new TypeError(`The bucket "${name}" counts calls at once, so nothing can be spent from it.`);
  const fitting = limits.filter(({ identityArgs }) =>
    identityArgs.every((path) => valueAt(args ?? {}, path) !== null),
  );
  return (fitting.length > 0 ? fitting : limits).find((limit) => !isExempt(limit)) ?? fitting[0] ?? first;
}

/** Takes the units whether they fit or not, and brings what the headers say of this limit up to date. */
export async function spend(
  counts: Counts,
  charge: LimitCharge,
  units: number,
  usage: readonly Usage[] | undefined,
): Promise<void> {
  const { algorithm, max, windowMs, limit } = charge;
  // A bucket takes no more than it holds. A deeper one takes it all, and leaves a debt that the real one must repay.
  const isBucket = algorithm === 'TOKEN_BUCKET' || algorithm === 'LEAKY_BUCKET';
  const burst = isBucket ? capacityOf(charge) + Math.floor((max * LONGEST_DEBT_MS) / windowMs) : undefined;
  const taken = await counts.spend({ ...charge, units, burst });

  const shown = usage?.findLast(({ name }) => name === limit.name);
  if (!shown) return;
  const [after] = isBucket ? await counts.read([charge]).catch(() => []) : taken;
  if (after && after.usage.remaining <= shown.remaining)
    Object.assign(shown, { remaining: after.usage.remaining, resetMs: after.usage.resetMs });
}
