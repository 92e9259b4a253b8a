import { createClient } from '@redis/client';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { MemoryStore } from '../../src/limits/stores/memory.js';
import { TAKE_SCRIPT } from '../../src/limits/stores/redis-script.js';
import { redisStore } from '../../src/limits/stores/redis.js';
import { createLog } from '../../src/platform/log.js';
import { afterTest, describeWith, startRedis } from '../support/services.js';

// These reach below the public surface, for what it cannot set: Redis's time, and the size of memory.

const WINDOW = 600_000;
const newClock = () => ({
  time: 1_800_000_000_000,
  now() {
    return this.time;
  },
});
const charge = (key, max, more = {}) => ({
  limitId: 'limit',
  key,
  algorithm: 'SLIDING_WINDOW',
  max,
  windowMs: WINDOW,
  units: 1,
  countsRefusals: false,
  ...more,
});

function inMemory(clock, capacity?) {
  const store = new MemoryStore(clock, createLog('silent'), capacity);
  afterTest(() => store.close());
  return store;
}

/** Redis runs the real script, with the test's time in place of its own. */
async function inRedis(clock) {
  const client = await createClient({ url: (await startRedis()).url }).connect();
  afterTest(() => client.destroy());
  const sha = await client.scriptLoad(TAKE_SCRIPT.replace("redis.call('TIME')", '{ ARGV[2], ARGV[3] }'));
  const evalSha = (_, input) => {
    const time = [Math.floor(clock.time / 1000), (clock.time % 1000) * 1000].map(String);
    return client.evalSha(sha, { ...input, arguments: [...input.arguments, ...time] });
  };
  return redisStore({ run: (work) => work({ evalSha }) });
}

function slidingWindowHolds(newStore) {
  test('up to a max of 64, it agrees with a list of every call', async () => {
    const clock = newClock();
    const store = await newStore(clock);
    const step = fc.record({
      pause: fc.oneof(
        { arbitrary: fc.integer({ min: 0, max: 2000 }), weight: 200 },
        { arbitrary: fc.constantFrom(WINDOW / 2, WINDOW - 1, WINDOW), weight: 1 },
      ),
      units: fc.integer({ min: 1, max: 3 }),
    });
    const schedule = fc.array(step, { minLength: 200, maxLength: 300 });
    let run = 0;
    const agrees = async (max, countsRefusals, steps) => {
      const key = `run ${run++}`;
      let calls = [];
      for (const { pause, units } of steps) {
        const now = (clock.time += pause);
        calls = calls.filter((time) => time + WINDOW > now);
        const fits = calls.length + units <= max;
        if (fits || countsRefusals) calls.push(...Array(units).fill(now));
        const remaining = Math.max(0, max - calls.length);
        const until = (room) => calls[calls.length + room - max - 1] + WINDOW - now;
        expect(await store.take([[charge(key, max, { units, countsRefusals })]])).toEqual([
          [
            {
              fits,
              remaining,
              resetMs: remaining < max ? until(remaining + 1) : 0,
              waitMs: fits ? 0 : units > max ? Infinity : until(units),
            },
          ],
        ]);
      }
    };
    await fc.assert(fc.asyncProperty(fc.constantFrom(0, 1, 2, 10, 64), fc.boolean(), schedule, agrees), {
      seed: 1,
      numRuns: 20,
      endOnFailure: true,
    });
  });

  test('a large max is never exceeded, and refuses for at most a sixtieth of the window longer', async () => {
    const clock = newClock();
    const store = await newStore(clock);
    const calls = [];
    const within = (span) => calls.filter((time) => time + span > clock.time).length;
    let late = 0;
    for (const pause of fc.sample(fc.noBias(fc.integer({ min: 0, max: 2000 })), { seed: 2, numRuns: 2000 })) {
      clock.time += pause;
      const [[{ fits }]] = await store.take([[charge('key', 400)]]);
      if (fits) calls.push(clock.time);
      else expect(within(WINDOW + WINDOW / 60)).toBeGreaterThanOrEqual(400);
      if (!fits && within(WINDOW) < 400) late++;
      expect(within(WINDOW)).toBeLessThanOrEqual(400);
    }
    // Only a log that was folded refuses late.
    expect(late).toBeGreaterThan(0);
  });

  test('a clock that steps back frees nobody', async () => {
    const clock = newClock();
    const store = await newStore(clock);
    await store.take([[charge('key', 2)]]);
    clock.time -= 5000;
    await store.take([[charge('key', 2)]]);
    clock.time += WINDOW;
    expect(await store.take([[charge('key', 2)]])).toMatchObject([[{ fits: false, waitMs: 5000 }]]);
  });
}

describe('the sliding window in memory', () => slidingWindowHolds(inMemory));
describeWith(['redis-server'], 'the sliding window in Redis', () => slidingWindowHolds(inRedis));

describe('a flood of new callers', () => {
  const fits = (store, ...args) => store.take([[charge(...args)]])[0][0].fits;
  const flood = (store, max) => Array.from({ length: 20_000 }, (_, i) => fits(store, `new ${i}`, max));

  test('stays within bounds, and does not free a caller who is at the limit', () => {
    const store = inMemory(newClock(), 1000);
    expect([fits(store, 'ann', 2), fits(store, 'ann', 2)]).toEqual([true, true]);
    expect(flood(store, 2)).not.toContain(false);
    expect(store.size).toBeLessThanOrEqual(1000);
    expect(fits(store, 'ann', 2)).toBe(false);
  });

  test('that are all at the limit is refused once memory is full, until they expire', () => {
    const clock = newClock();
    const store = inMemory(clock, 1000);
    expect(flood(store, 1).filter(Boolean)).toHaveLength(1000);
    expect([store.size, fits(store, 'new 0', 1)]).toEqual([1000, false]);
    clock.time += WINDOW;
    expect([fits(store, 'bob', 1), store.size]).toEqual([true, 1]);
  });

  test('neither erases the counts of another limit nor shuts it', () => {
    const store = inMemory(newClock(), 1000);
    const other = (key) => fits(store, key, 2, { limitId: 'other' });
    other('ann');
    flood(store, 1);
    expect([other('ann'), other('ann'), other('bob')]).toEqual([true, false, true]);
  });
});
