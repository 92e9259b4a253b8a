import type { Clock } from '../../platform/clock.js';
import { withDeadline, type MaybePromise } from '../../platform/maybe-async.js';
import { isObject } from '../../platform/shape.js';
import type { State } from './algorithm.js';
import type { AllowanceStore } from './store.js';
import { NoAnswerError, TransactionQueue } from './transaction-queue.js';
import { idsOf, runCalls, transactionalStore, type StoreCall } from './transactional.js';

/** Where a project keeps its limits' counts. `verifyLimitStore`, from `gatewright/testing`, tests one. */
export interface LimitStore {
  /**
   * As one atomic step: reads `keys`, calls `change` with their values, and makes all of the writes that it returns.
   * After a conflict, it may read again and call `change` again. If it rejects, or takes half a second, each limit
   * follows its `onOutage`.
   *
   * @param keys Distinct and sorted, so locking them in this order cannot deadlock.
   * @param change `values` are in the order of `keys`, with null or undefined for a key that has none. `now` is the
   * store's time in milliseconds since 1970, and by default this process's. Each write must be kept for at least its
   * `ttl`, in milliseconds. If `change` throws, write nothing and reject.
   */
  update(
    keys: string[],
    change: (
      values: readonly (string | null | undefined)[],
      now?: number,
    ) => { key: string; value: string; ttl: number }[],
  ): MaybePromise<unknown>;
}

export const isLimitStore = (value: unknown): value is LimitStore =>
  isObject(value) && typeof value.update === 'function';

export type Write = ReturnType<Parameters<LimitStore['update']>[1]>[number];

/** Callers stop waiting sooner. This is when the next update begins without the last one having ended. */
const UPDATE_DEADLINE_MS = 3000;

/** Some stores count in seconds, and take 0 to mean for ever. */
const SHORTEST_TTL_MS = 1000;

/** From 2001 to 2286, which no time in seconds or microseconds is. */
const isInMilliseconds = (time: unknown): time is number =>
  typeof time === 'number' && time >= 1e12 && time < 1e13;

/** Says what kind of thing a store gave. It may be another program's data, so its content is never shown. */
function kindOf(value: unknown): string {
  if (Array.isArray(value)) return `a list of ${value.length}`;
  return value instanceof Uint8Array ? 'a Buffer' : `a value of type ${typeof value}`;
}

function checkedValues(keys: readonly string[], values: unknown): (string | undefined)[] {
  if (!Array.isArray(values) || values.length !== keys.length)
    throw new TypeError(
      `The limit store gave change() ${kindOf(values)} for a list of ${keys.length} keys. ` +
        'Give a value for each key, in order, and null for one that has none.',
    );
  return Array.from(values, (value: unknown, i) => {
    if (value === null || value === undefined || typeof value === 'string') return value ?? undefined;
    throw new TypeError(
      `The limit store gave ${kindOf(value)} for "${keys[i]}". Give the string as written.`,
    );
  });
}

function checkedTime(now: unknown): number | undefined {
  if (now === undefined) return undefined;
  if (isInMilliseconds(now)) return Math.floor(now);
  const given = typeof now === 'number' ? now : kindOf(now);
  throw new TypeError(`The limit store gave ${given} as the time. Give a number of milliseconds since 1970.`);
}

/** One `update`, held to its contract and to a deadline. Gives the `result` of the last call of `change`. */
export async function updateIn<T>(
  store: LimitStore,
  keys: readonly string[],
  change: (values: (string | undefined)[], now: number | undefined) => { writes: Write[]; result: T },
): Promise<T> {
  let last: { result: T } | { error: unknown } | undefined;
  let isOver = false;
  const update = async (): Promise<unknown> =>
    await store.update([...keys], (values, now) => {
      // This ends a store's retries, and keeps it from writing what its callers were told had failed.
      if (isOver) throw new Error('This update of limits is no longer awaited.');
      try {
        const { writes, result } = change(checkedValues(keys, values), checkedTime(now));
        last = { result };
        return writes;
      } catch (error) {
        last = { error };
        throw error;
      }
    });
  const late = () => new NoAnswerError(`The limit store's update() did not end in ${UPDATE_DEADLINE_MS} ms.`);
  await withDeadline(update(), UPDATE_DEADLINE_MS, late).finally(() => (isOver = true));
  if (!last)
    throw new Error("The limit store's update() ended without calling change(). Is an await missing?");
  if ('error' in last) throw last.error;
  return last.result;
}

function parseState(key: string, value: string | undefined): State {
  if (value === undefined) return [];
  try {
    const state: unknown = JSON.parse(value);
    if (Array.isArray(state) && state.every(Number.isFinite)) return state as State;
  } catch {
    // The parser's own message would quote the value.
  }
  throw new TypeError(`The limit store gave a value for "${key}" that Gatewright did not write.`);
}

/** Counts in a store of the project's own. A call is atomic because the store's `update` is. */
export function customStore(store: LimitStore, clock: Clock): AllowanceStore {
  async function transact(calls: readonly StoreCall[]): Promise<unknown[]> {
    const keys = idsOf(calls).sort();
    if (keys.length === 0) return runCalls(calls, new Map(), clock.now()).results;
    return updateIn(store, keys, (values, now = clock.now()) => {
      const states = new Map(keys.map((key, i) => [key, parseState(key, values[i])]));
      const { results, changes } = runCalls(calls, states, now);
      const writes = changes.map(({ id, state, expiry }) => ({
        key: id,
        value: JSON.stringify(state),
        ttl: Math.max(SHORTEST_TTL_MS, Math.ceil(expiry - now)),
      }));
      return { writes, result: results };
    });
  }

  const queue = new TransactionQueue('The limit store', (nextCalls) => transact(nextCalls()));
  return transactionalStore((call) => queue.add(call));
}
