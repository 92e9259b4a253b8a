import type { Args } from '../platform/fields.js';
import { suggest } from '../platform/problems.js';
import { isPlainObject } from '../platform/scalar-values.js';
import type { Counts } from './admit/counts.js';
import type { WaitQueues } from './admit/queue.js';
import { allowanceOf, chargeOf, type LimitCharge } from './charges.js';
import type { Limit, LimitScope } from './limit.js';
import type { KeyAnswer } from './options.js';
import { readAnswer, type Payer, type Payers } from './payers.js';
import { capacityOf } from './stores/settle.js';

export interface Allowance {
  /** As in the `RateLimit` header. */
  readonly name: string;
  /** The most that `remaining` can be for this caller. */
  readonly max: number;
  readonly remaining: number;
  /** Seconds until `remaining` next grows, or 0 if nothing is used. */
  readonly resetAfter: number;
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
  /** Forgets what this owner has used. Rejects with `SERVICE_UNAVAILABLE` while a shared store is away. */
  reset(limit: string, owner?: AllowanceOwner): Promise<void>;
}

interface Parts {
  readonly named: ReadonlyMap<string, readonly Limit[]>;
  readonly payers: Payers;
  readonly counts: Counts;
  readonly queues: WaitQueues;
}

const OWNER_KEYS = ['viewer', 'ip', 'key', 'args', 'everyone'];

/** A bucket is known by its first field, whose `identityArgs` then apply. */
export function byName(lists: Iterable<readonly Limit[]>): Parts['named'] {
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

function payerFor(limit: Limit, { viewer, ip, key }: AllowanceOwner, payers: Payers): Payer | undefined {
  const keyed = limit.key === undefined ? undefined : readAnswer(asAnswer(key), "An allowance's `key` is");
  return keyed === null ? undefined : payers.of(limit, { viewer: viewer ?? null, request: { ip } }, keyed);
}

export function createAllowances({ named, payers, counts, queues }: Parts, scope?: LimitScope): Allowances {
  async function chargesOf(name: string, owner: AllowanceOwner, isReading: boolean): Promise<LimitCharge[]> {
    // No cache may keep the result, not even a browser's: it changes with every call.
    scope?.reads.unrepeatable('used an allowance');
    scope?.reads.restrict({ maxAge: 0, private: true });

    const limits = named.get(name);
    if (!limits) throw new TypeError(`No limit is named "${name}".${suggest(name, named.keys())}`);
    const stray = Object.keys(owner).find((key) => !OWNER_KEYS.includes(key));
    if (stray)
      throw new TypeError(`An allowance's owner has no "${stray}". It takes ${OWNER_KEYS.join(', ')}.`);
    if (owner.viewer && typeof owner.viewer.id !== 'string')
      throw new TypeError("An allowance's `viewer` is an object whose `id` is a string.");

    // By the keys, so that an owner whose id turns out undefined is not taken for the caller.
    const caller = Object.keys(owner).every((key) => key === 'args') ? scope : undefined;
    const given = isReading ? { ...owner, everyone: true } : owner;
    const needs = limits.map((limit) => lacking(limit, given, caller !== undefined));
    if (!needs.includes(undefined))
      throw new TypeError(
        `Say whose allowance of "${name}" is meant: give ${[...new Set(needs)].join(', or ')}.`,
      );

    const charges: LimitCharge[] = [];
    for (const limit of limits.filter((_, index) => needs[index] === undefined)) {
      const payer: Payer | undefined = caller
        ? await payers.ofCall(limit, caller, owner.args ?? {})
        : payerFor(limit, owner, payers);
      if (payer) charges.push(chargeOf(limit, payer, 1, owner.args));
    }
    return charges;
  }

  return {
    async read(name, owner = {}) {
      const results = await counts.read(await chargesOf(name, owner, true));
      return results.map(({ charge, usage: { name, remaining, resetMs } }) => ({
        name,
        max: capacityOf(charge),
        remaining,
        resetAfter: Math.ceil(resetMs / 1000),
      }));
    },
    async reset(name, owner = {}) {
      const charges = await chargesOf(name, owner, false);
      await counts.reset(charges);
      for (const charge of charges) queues.wake(allowanceOf(charge));
    },
  };
}
