import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { isLimitStore, updateIn, type LimitStore, type Write } from './custom.js';

interface Trial {
  /** The first two of `instances`. */
  readonly one: LimitStore;
  readonly other: LimitStore;
  readonly instances: readonly LimitStore[];
  /** New keys, sorted. */
  readonly newKeys: (count: number) => string[];
}

const INSTANCES = 4;
const ROUNDS = 8;
const MINUTE = 60_000;
/** A yearly quota is kept for six. */
const SIX_YEARS = 6 * 366 * 86_400_000;
/** Rounded to whole seconds, it is too short. */
const SHORT_TTL_MS = 1400;
const MAX_SKEW_MS = 1000;

const writeOf = (key: string, value: string, ttl = MINUTE): Write => ({ key, value, ttl });
const range = (length: number): number[] => Array.from({ length }, (_, i) => i);

function get(store: LimitStore, keys: readonly string[]): Promise<(string | undefined)[]> {
  return updateIn(store, keys, (values) => ({ writes: [], result: values }));
}

function put(store: LimitStore, writes: Write[]): Promise<void> {
  const keys = writes.map(({ key }) => key);
  return updateIn(store, keys, () => ({ writes, result: undefined }));
}

/** Adds 1 to each key, and gives the counts from before. */
function increment(store: LimitStore, keys: readonly string[]): Promise<number[]> {
  return updateIn(store, keys, (values) => {
    const counts = values.map((value) => Number(value ?? 0));
    return { writes: keys.map((key, i) => writeOf(key, String(counts[i]! + 1))), result: counts };
  });
}

/** Runs `work` twice at once on every instance. All have ended by the time that it rejects. */
async function race({ instances }: Trial, work: (store: LimitStore, lane: number) => Promise<unknown>) {
  const ends = await Promise.allSettled([...instances, ...instances].map(async (store, i) => work(store, i)));
  for (const end of ends) if (end.status === 'rejected') throw end.reason;
  return ends.length;
}

function demand(isTrue: boolean, fault: string): void {
  if (!isTrue) throw new Error(fault);
}

async function keepsValues({ one, other, newKeys }: Trial): Promise<void> {
  const [key = '', unwritten = ''] = newKeys(2);
  demand((await get(one, [key]))[0] === undefined, 'A key that was never written has a value. Give null.');
  for (const value of ['[1,2]', JSON.stringify(range(2000).map((i) => 2 ** 48 + i))]) {
    await put(one, [writeOf(key, value)]);
    const [[own], [shared]] = [await get(one, [key]), await get(other, [key])];
    demand(
      own === value,
      `A value of ${value.length} characters was written, and did not come back the same.`,
    );
    demand(shared === value, 'One instance does not see what another has just written.');
  }
  const upper = `${key}A`;
  await put(one, [writeOf(upper, '1')]);
  demand((await get(one, [`${key}a`]))[0] === undefined, 'Keys that differ only in case share a value.');
  await updateIn(one, [key, unwritten], () => ({ writes: [writeOf(unwritten, '1')], result: undefined }));
  demand((await get(other, [key]))[0] !== undefined, 'A key that was read and not written lost its value.');
}

async function handlesManyKeys({ one, other, newKeys }: Trial): Promise<void> {
  const keys = newKeys(1000);
  // Backwards and with gaps, so that neither the order of writing nor that of the rows found is the right one.
  const written = keys.filter((_, i) => i % 10 !== 0).reverse();
  const writes = written.map((key) => writeOf(key, key));
  await updateIn(one, keys, () => ({ writes, result: undefined }));
  const values = await get(other, keys);
  const found = values.filter((value) => value !== undefined).length;
  demand(found === written.length, `An update made ${found} of its ${written.length} writes.`);
  demand(
    values.every((value, i) => value === undefined || value === keys[i]),
    'The values are not in the order of the keys.',
  );
}

async function writesAllOrNone({ one, other, newKeys }: Trial): Promise<void> {
  const [first = '', second = ''] = newKeys(2);
  // The second write fails if the store waits for the first before it looks at the second.
  let hasWaited = false;
  const writes = [
    {
      ...writeOf(first, '1'),
      get value() {
        queueMicrotask(() => (hasWaited = true));
        return '1';
      },
    },
    {
      ...writeOf(second, '1'),
      get value() {
        if (hasWaited) throw new Error('This write fails, as part of a test.');
        return '1';
      },
    },
  ];
  const isAcknowledged = await put(one, writes).then(
    () => true,
    () => false,
  );
  const [a, b] = await get(other, [first, second]);
  demand(a === b, 'An update failed at its second write, and its first was kept.');
  demand(!isAcknowledged || a !== undefined, 'An update failed to write, and did not reject.');
}

async function survivesAThrow({ one, other, newKeys }: Trial): Promise<void> {
  const keys = newKeys(1);
  await updateIn(one, keys, () => {
    throw new Error('This change fails, as part of a test.');
  }).catch(() => {});
  await increment(other, keys);
  demand((await increment(one, keys))[0] === 1, 'The update after it was lost.');
}

async function sharesAClock({ instances, newKeys }: Trial): Promise<void> {
  const keys = newKeys(1);
  let latest = 0;
  for (const store of [...instances, ...instances]) {
    const time = await updateIn(store, keys, (_, now = Date.now()) => ({ writes: [], result: now }));
    demand(time > latest - MAX_SKEW_MS, `One instance's time is ${latest - time} ms behind another's.`);
    latest = time;
  }
}

async function isAtomicOnOneKey(trial: Trial): Promise<void> {
  // Each round has a new key, since a lock on a row that is not there yet may lock nothing.
  for (const key of trial.newKeys(ROUNDS)) {
    const updates = await race(trial, (store) => increment(store, [key]));
    const [count] = await get(trial.one, [key]);
    demand(Number(count) === updates, `${updates} racing updates each added 1 to a key, and left ${count}.`);
  }
}

async function isAtomicOnSeveralKeys(trial: Trial): Promise<void> {
  // The one key that all lanes share stands between keys of their own, so locking the first or the last is no help.
  const lanes = 2 * INSTANCES;
  const keys = trial.newKeys(2 * lanes + 1);
  const shared = keys[lanes]!;
  await race(trial, async (store, lane) => {
    for (let round = 0; round < ROUNDS; round++)
      await increment(store, [keys[lane]!, shared, keys[lanes + 1 + lane]!]);
  });
  const counts = (await get(trial.one, keys)).map(Number);
  const [count] = counts.splice(lanes, 1);
  const updates = lanes * ROUNDS;
  demand(
    count === updates,
    `${updates} racing updates each added 1 to a key among others, and left ${count}.`,
  );
  demand(
    counts.every((each) => each === ROUNDS),
    'An update that met a conflict kept some of its writes.',
  );
}

async function keepsUntilExpiry({ one, other, newKeys }: Trial): Promise<void> {
  const keys = newKeys(3);
  const [renewed = '', short = '', long = ''] = keys;
  await put(one, [writeOf(renewed, '0', 1000)]);
  const began = performance.now();
  await put(one, [
    writeOf(renewed, '1', MINUTE),
    writeOf(short, '1', SHORT_TTL_MS),
    writeOf(long, '1', SIX_YEARS),
  ]);
  for (let age = 0; age < SHORT_TTL_MS; await sleep(50)) {
    const [ofRenewed, ofShort, ofLong] = await get(other, keys);
    age = Math.ceil(performance.now() - began);
    const gone = (ttl: string) => `A value with a ttl of ${ttl} was gone after ${age} ms.`;
    // A store's clock may count in whole milliseconds.
    demand(ofShort !== undefined || age >= SHORT_TTL_MS - 2, gone(`${SHORT_TTL_MS} ms`));
    demand(ofLong !== undefined, gone('six years'));
    demand(ofRenewed !== undefined, `${gone('a minute')} Each write must replace its key's expiry.`);
  }
}

/** The simplest first, so that the first failure is the nearest to its cause. */
const CHECKS: readonly [requirement: string, check: (trial: Trial) => Promise<void>][] = [
  ['give every instance what was written', keepsValues],
  ['read and write many keys in one update', handlesManyKeys],
  ["make all of an update's writes, or none", writesAllOrNone],
  ['release its keys when change() throws', survivesAThrow],
  ['give every instance the same time', sharesAClock],
  ['update a key atomically', isAtomicOnOneKey],
  ['update several keys atomically', isAtomicOnSeveralKeys],
  ['keep a value for its whole ttl', keepsUntilExpiry],
];

/**
 * Tests a store for `limits.store`, under any test runner, in a few seconds of real time. It rejects with the first
 * requirement that the store fails.
 *
 * @param open Called four times. Each store stands for one server: give it its own connections to the same data.
 */
export async function verifyLimitStore(open: () => MaybePromise<LimitStore>): Promise<void> {
  const usage = 'verifyLimitStore takes a function that gives a store, which is an object with update().';
  if (typeof open !== 'function') throw new TypeError(usage);
  const instances: LimitStore[] = [];
  while (instances.length < INSTANCES) {
    const store = await open();
    if (!isLimitStore(store)) throw new TypeError(usage);
    instances.push(store);
  }

  function newKeys(count: number): string[] {
    const prefix = `verify:${randomUUID()}:`;
    // As long as the longest real key, and different only at the end.
    return range(count).map((i) => prefix + String(i).padStart(99 - prefix.length, '0'));
  }

  const trial = { one: instances[0]!, other: instances[1]!, instances, newKeys };
  for (const [requirement, check] of CHECKS) {
    try {
      await check(trial);
    } catch (cause) {
      throw new Error(`A limit store must ${requirement}. ${messageOf(cause)}`, { cause });
    }
  }
}
