import type { Args } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { isPlainObject } from '../platform/scalar-values.js';
import type { ChargeResult, Counts } from './admit/counts.js';
import type { WaitQueues } from './admit/queue.js';
import { allowanceOf, chargeOf, type LimitCharge } from './charges.js';
import type { Limit, LimitScope } from './limit.js';
import type { KeyAnswer } from './options.js';
import { readAnswer, type Payer, type Payers } from './payers.js';
import { bucketToSpend, spend, unitsToSpend } from './spend.js';
import { capacityOf } from './stores/settle.js';

export interface Allowance {
  /** As in the `RateLimit` header. */
  readonly name: string;
  /** The most that `remaining` can be for this caller. */
  readonly max: number;
  readonly remaining: number;
  /** Seconds until `remaining` next grows, or 0 if nothing is used. */
  readonly resetAfter: number;
  /** For a quota, what its running period has used. It can be more than `max`. */
  readonly used?: number;
  /** For a quota, when its running period ends. */
  readonly resetsAt?: Date;
}

/** What a quota counted from `start` until just before `end`. */
export interface QuotaPeriod {
  /** As in the `RateLimit` header. */
  readonly name: string;
  readonly start: Date;
  readonly end: Date;
  readonly used: number;
  /** The owner's `max` now, or for a past period at its last charge. */
  readonly max: number;
}

/** Whose allowance is meant. In a resolver, giving nothing but `args` means the operation's own caller. */
export interface AllowanceOwner {
  /** `roles` choose the tier. */
  readonly viewer?: { readonly id: string; readonly roles?: readonly string[] };
  readonly ip?: string;
  /** What the limit's function in `limits.keys` gives. */
  readonly key?: KeyAnswer;
  /** The field's arguments, for a limit with `identityArgs`. */
  readonly args?: Args;
  /** Lets `reset` reach an allowance that all callers share. */
  readonly everyone?: boolean;
}

/** `limit` is a field such as `'Query.books'`, a bucket, `'default'` or `'budget'`. */
export interface Allowances {
  /** One entry for each of its limits that counts this owner. It charges nothing. */
  read(limit: string, owner?: AllowanceOwner): Promise<Allowance[]>;
  /**
   * For each of its quotas, the running period and then the past ones in which something was used, newest first.
   * It charges nothing. Rejects with `SERVICE_UNAVAILABLE` while their store is away.
   */
  history(limit: string, owner?: AllowanceOwner): Promise<QuotaPeriod[]>;
  /**
   * Adds `amount`, rounded up, to a bucket or to `'budget'`, for work that is done. It may go past `max`, and the next
   * call is then refused. A rollback does not undo it. While the store is away, it follows `onOutage`.
   */
  spend(bucket: string, amount: number, owner?: AllowanceOwner): Promise<void>;
  /** Forgets what this owner has used, but not a quota's past periods. Rejects with `SERVICE_UNAVAILABLE` while a shared store is away. */
  reset(limit: string, owner?: AllowanceOwner): Promise<void>;
}

export interface AllowanceParts {
  readonly named: ReadonlyMap<string, readonly Limit[]>;
  /** What `spend` can name, with the limit of each field that draws on it. */
  readonly buckets: ReadonlyMap<string, readonly Limit[]>;
  /** False for a limit that only the servers count, each in its own memory. */
  readonly isInReach: (limit: Limit) => boolean;
  readonly payers: Payers;
  readonly counts: Counts;
  readonly queues: WaitQueues;
}

type Use = 'read' | 'spend' | 'reset';

const OWNER_KEYS = ['viewer', 'ip', 'key', 'args', 'everyone'];

/** A bucket is known by its first field, whose `identityArgs` then apply. */
export function byName(lists: Iterable<readonly Limit[]>): AllowanceParts['named'] {
  const named = new Map<string, readonly Limit[]>();
  for (const limits of lists) {
    for (const limit of limits) {
      named.set(limit.coordinate, limits);
      if (limit.bucket !== undefined && !named.has(limit.bucket)) named.set(limit.bucket, [limit]);
    }
  }
  return named;
}

/** What the owner must also give to pick out one of the limit's allowances. */
function lacking(limit: Limit, owner: AllowanceOwner, isCaller: boolean): string | undefined {
  if (limit.identityArgs.length > 0 && !owner.args) return '`args`';
  if (limit.key !== undefined) return isCaller || owner.key !== undefined ? undefined : '`key`';
  if (limit.by === 'EVERYONE')
    return limit.identityArgs.length > 0 || owner.everyone ? undefined : '`everyone: true`';
  if (isCaller || owner.ip !== undefined) return undefined;
  if (limit.by === 'IP') return '`ip`';
  return owner.viewer ? undefined : '`viewer` or `ip`';
}

/** An id of another type, such as a bigint or an ObjectId, stands for its text. */
function asAnswer(key: unknown): unknown {
  const isId =
    typeof key === 'object'
      ? key !== null && !isPlainObject(key) && !('key' in key)
      : typeof key !== 'number';
  return isId ? String(key) : key;
}

/** The `max` of a quota's last charge. It is the charge's own if there was none, or the store is away. */
async function lastMax(counts: Counts, charge: LimitCharge): Promise<number> {
  const [running, previous] = await counts.history(charge).catch(() => []);
  // A period that was never charged shows the `max` that it is asked with.
  const isCharged = running && (running.used > 0 || running.max !== charge.max);
  return (isCharged ? running : previous)?.max ?? charge.max;
}

async function payerFor(
  limit: Limit,
  owner: AllowanceOwner,
  { payers, counts }: AllowanceParts,
): Promise<Payer | undefined> {
  const { viewer, ip, key, args } = owner;
  const keyed = limit.key === undefined ? undefined : readAnswer(asAnswer(key), "An allowance's `key` is");
  if (keyed === null) return undefined;
  const payer = payers.of(limit, { viewer: viewer ?? null, request: { ip } }, keyed);
  // Only the key function knows the owner's plan, and it is not called. Another `max` than the limit's is a tier's.
  const lacksMax = limit.period && keyed && keyed.max === undefined && payer?.max === limit.max;
  return lacksMax ? { ...payer, max: await lastMax(counts, chargeOf(limit, payer, 1, args)) } : payer;
}

/** A charge for each of the limits that count this owner, and need to know no more of them. */
export async function chargesByOwner(
  limits: readonly Limit[],
  owner: AllowanceOwner,
  parts: AllowanceParts,
): Promise<LimitCharge[]> {
  const isMeant = (limit: Limit): boolean =>
    lacking(limit, owner, false) === undefined && (limit.by !== 'EVERYONE' || owner.everyone === true);
  const each = limits.filter(isMeant).map(async (limit) => {
    const payer = await payerFor(limit, owner, parts);
    return payer ? [chargeOf(limit, payer, 1, owner.args)] : [];
  });
  return (await Promise.all(each)).flat();
}

export function toAllowance({
  charge,
  period,
  usage: { name, remaining, resetMs },
}: ChargeResult): Allowance {
  return {
    name,
    max: capacityOf(charge),
    remaining,
    resetAfter: Math.ceil(resetMs / 1000),
    ...(period && { used: period.used, resetsAt: new Date(period.end) }),
  };
}

/** `isAllowed` says that the operation's caller is on the allow list. */
export function createAllowances(parts: AllowanceParts, scope?: LimitScope, isAllowed = false): Allowances {
  const { named, buckets, payers, counts, queues } = parts;

  // By the keys, so that an owner whose id turns out undefined is not taken for the caller.
  const callerIn = (owner: AllowanceOwner): LimitScope | undefined =>
    Object.keys(owner).every((key) => key === 'args') ? scope : undefined;

  async function chargesOf(name: string, owner: AllowanceOwner, use: Use): Promise<LimitCharge[]> {
    // No cache may keep the result, not even a browser's: it changes with every call.
    scope?.reads.unrepeatable('used an allowance');
    scope?.reads.restrict({ maxAge: 0, private: true });

    const stray = Object.keys(owner).find((key) => !OWNER_KEYS.includes(key));
    if (stray)
      throw new TypeError(`An allowance's owner has no "${stray}". It takes ${OWNER_KEYS.join(', ')}.`);
    if (owner.viewer && typeof owner.viewer.id !== 'string')
      throw new TypeError("An allowance's `viewer` is an object whose `id` is a string.");

    const caller = callerIn(owner);
    const paying = caller?.caller ?? { viewer: owner.viewer ?? null, request: { ip: owner.ip } };
    const limits =
      use === 'spend'
        ? [bucketToSpend(name, buckets, owner.args, (limit) => payers.isExempt(limit, paying))]
        : named.get(name);
    if (!limits) throw new TypeError(`No limit is named "${name}".${suggest(name, named.keys())}`);
    const given = use === 'reset' ? owner : { ...owner, everyone: true };
    const needs = limits.map((limit) => lacking(limit, given, caller !== undefined));
    if (!needs.includes(undefined))
      throw new TypeError(
        `Say whose allowance of "${name}" is meant: give ${[...new Set(needs)].join(', or ')}.`,
      );

    if (use === 'spend' && caller && isAllowed) return [];

    const charges: LimitCharge[] = [];
    for (const limit of limits.filter((_, index) => needs[index] === undefined)) {
      if (!parts.isInReach(limit))
        throw new Error(
          `A worker cannot reach the limit "${limit.name}", which each server counts in its own memory. ` +
            (limit.local ? 'Remove `local`.' : "Set REDIS_URL, or set limits.store to 'database'."),
        );
      let payer: Payer | undefined;
      if (!caller) payer = await payerFor(limit, owner, parts);
      else if (use === 'spend') payer = await payers.ofSpending(limit, caller, owner.args);
      else payer = await payers.ofReading(limit, caller, owner.args);
      if (payer) charges.push(chargeOf(limit, payer, 1, owner.args));
    }
    return charges;
  }

  return {
    async read(name, owner = {}) {
      const results = await counts.read(await chargesOf(name, owner, 'read'));
      return results.map(toAllowance);
    },
    async history(name, owner = {}) {
      const quotas = (await chargesOf(name, owner, 'read')).filter(({ period }) => period);
      if (!named.get(name)?.some(({ period }) => period))
        throw new TypeError(`"${name}" has no history, since it has no limit with a \`period\`.`);
      const each = quotas.map(async (quota) =>
        (await counts.history(quota)).map(({ start, end, used, max }, index) => ({
          name: quota.limit.name,
          start: new Date(start),
          end: new Date(end),
          used,
          max: index === 0 ? quota.max : max,
        })),
      );
      return (await Promise.all(each)).flat();
    },
    async spend(name, amount, owner = {}) {
      const units = unitsToSpend(amount);
      const [charge] = await chargesOf(name, owner, 'spend');
      // The headers tell of the caller's allowances only.
      if (charge && units > 0) await spend(counts, charge, units, callerIn(owner)?.usage);
    },
    async reset(name, owner = {}) {
      const charges = await chargesOf(name, owner, 'reset');
      await counts.reset(charges);
      for (const charge of charges) queues.wake(allowanceOf(charge));
    },
  };
}
