import { describe, expect, test } from '@jest/globals';
import { charge, inMemory, newClock, WINDOW } from './backends.js';
import { ALGORITHMS } from './model.js';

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

  test.each(ALGORITHMS)('does not free a caller who is at the limit of a %s', (algorithm) => {
    const store = inMemory(newClock(), 1000);
    const call = (key, units) => fits(store, key, 4, { algorithm, burst: 4, units });
    expect(call('ann', 4)).toBe(true);
    for (let i = 0; i < 5000; i++) call(`new ${i}`, 1);
    expect([store.size <= 1000, call('ann', 1)]).toEqual([true, false]);
  });

  test('does not free a caller who has spent nearly all of a budget', () => {
    const store = inMemory(newClock(), 1000);
    fits(store, 'ann', 1000, { units: 995 });
    flood(store, 1000);
    expect(fits(store, 'ann', 1000, { units: 10 })).toBe(false);
  });

  test('ends no lease', () => {
    const store = inMemory(newClock(), 1000);
    const lease = (key) => charge(key, 4, { algorithm: 'CONCURRENT' });
    for (let i = 0; i < 5000; i++) store.take([[lease(`new ${i}`)]]);
    expect(store.read([lease('new 0')])).toMatchObject([{ remaining: 3 }]);
  });

  test('that each leave a long log is bounded by its bytes', () => {
    const clock = newClock();
    const store = inMemory(clock, 1000);
    const callers = Array.from({ length: 500 }, (_, i) => charge(`new ${i}`, 1000));
    for (const caller of callers) for (let i = 0; i < 40; i++, clock.time++) store.take([[caller]]);
    // A log of 40 calls takes 5.75 places.
    expect(store.read(callers).filter(({ remaining }) => remaining < 1000).length).toBeLessThan(180);
  });
});
