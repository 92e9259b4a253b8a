// Finds an allowance by its hashed id. A recorded refusal holds that id, since it may hold no key or argument.
import {
  chargesByOwner,
  toAllowance,
  type Allowance,
  type AllowanceOwner,
  type AllowanceParts,
} from './allowances.js';
import { allowanceOf, chargeOf, readRef, refOf, type LimitCharge } from './charges.js';
import type { Limit } from './limit.js';
import type { PeriodCount } from './stores/store.js';

export interface ReferencedAllowance {
  /** Undefined for a ban. */
  readonly limit: Limit | undefined;
  /** Whether it is this payer's, such as `viewer 42`. False if the allowance also depends on arguments. */
  belongsTo(payer: string): boolean;
  read(): Promise<Allowance | undefined>;
  /** Empty unless it is a quota. */
  history(): Promise<PeriodCount[]>;
  reset(): Promise<void>;
}

export interface AllowanceReferences {
  /** Every limit, once. A bucket is known by its first field. */
  readonly limits: readonly Limit[];
  /** One for each allowance that this much of an owner picks out. */
  of(owner: AllowanceOwner): Promise<string[]>;
  /** Undefined unless it names one of this project's limits. */
  open(reference: string): ReferencedAllowance | undefined;
}

export function allowanceReferences(parts: AllowanceParts): AllowanceReferences {
  const { named, counts, queues } = parts;
  const byId = new Map<string, Limit>();
  for (const limit of [...named.values()].flat()) if (!byId.has(limit.id)) byId.set(limit.id, limit);
  const limits = [...byId.values()];

  return {
    limits,
    of: async (owner) => (await chargesByOwner(limits, owner, parts)).map(refOf),
    open(reference) {
      const read = readRef(reference);
      const limit = read && byId.get(read.id);
      if (!limit) return undefined;
      const charge: LimitCharge = { ...chargeOf(limit, { ...read.terms, name: '' }, 1), key: read.key };
      return {
        limit,
        belongsTo: (name) => chargeOf(limit, { name, max: 0 }, 1).key === charge.key,
        read: async () => (await counts.read([charge])).map(toAllowance)[0],
        history: async () => (limit.period ? counts.history(charge) : []),
        async reset() {
          await counts.reset([charge]);
          queues.wake(allowanceOf(charge));
        },
      };
    },
  };
}
