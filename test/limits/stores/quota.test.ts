import { expect, test } from '@jest/globals';
import { PERIOD_MS } from '../../../src/limits/stores/calendar.js';
import { charge, describeOnStores, inMemory, newClock, takeOne } from './backends.js';

const time = (text) => Date.parse(text.includes('T') ? `${text}Z` : text);
const text = (ms) => new Date(ms).toISOString().replace(/(T00:00)?:00.000Z$/, '');

const quota = (key, max, period, anchor?, more?) =>
  charge(key, max, {
    algorithm: 'QUOTA',
    limitId: period,
    period,
    windowMs: PERIOD_MS[period],
    anchor: anchor && time(anchor),
    ...more,
  });

const historyOf = async (store, call) =>
  (await store.history([call]))[0].map(
    ({ start, end, used, max }) => `${text(start)} ${text(end)} ${used}/${max}`,
  );

// The test clock starts in 2100, which is no leap year. 2104 is one.
const CYCLES = [
  ['DAY', undefined, ['2100-02-27', '2100-02-28', '2100-03-01']],
  ['DAY', '2026-01-01T15:00', ['2100-12-31T15:00', '2101-01-01T15:00']],
  ['WEEK', undefined, ['2100-12-27', '2101-01-03', '2101-01-10']],
  ['MONTH', undefined, ['2100-12-01', '2101-01-01', '2101-02-01', '2101-03-01']],
  ['MONTH', '2026-01-31', ['2100-01-31', '2100-02-28', '2100-03-31', '2100-04-30', '2100-05-31']],
  ['MONTH', '2300-03-30T23:59', ['2104-01-30T23:59', '2104-02-29T23:59', '2104-03-30T23:59']],
  ['YEAR', undefined, ['2103-01-01', '2104-01-01', '2105-01-01']],
  ['YEAR', '2024-02-29', ['2103-02-28', '2104-02-29', '2105-02-28']],
];

describeOnStores('a quota', (open) => {
  test('follows its cycle, keeps its count through changes of plan, and bounds its history', async () => {
    const clock = newClock();
    const store = await open(clock);
    const at = (when, ms = 0) => (clock.time = time(when) + ms);

    for (const [index, [period, anchor, turns]] of CYCLES.entries()) {
      const call = quota(`cycle ${index}`, 1, period, anchor);
      for (const [i, end] of turns.slice(1).entries()) {
        const start = at(turns[i]);
        expect(await takeOne(store, call)).toMatchObject({
          fits: true,
          resetMs: time(end) - start,
          period: { start, end: time(end), used: 1 },
        });
        at(end, -1);
        expect(await takeOne(store, call)).toMatchObject({ fits: false, waitMs: 1 });
      }
    }

    // A new anchor lengthens the period, and one that flaps neither ends it early nor keeps it open for ever.
    const plan = (max, anchor?, more?) => quota('plan', max, 'MONTH', anchor, more);
    at('2110-01-20');
    await takeOne(store, plan(2, undefined, { units: 2 }));
    const [[moved], [unmoved]] = await store.take([[plan(2, '2110-01-21')], [plan(2)]]);
    expect([moved, unmoved].map(({ fits, period }) => [fits, text(period.end)])).toEqual([
      [false, '2110-02-21'],
      [false, '2110-02-01'],
    ]);
    for (const anchor of ['2110-01-20', '2110-01-05', '2110-01-20']) await takeOne(store, plan(9, anchor));
    expect(await historyOf(store, plan(9))).toEqual(['2110-01-01 2110-02-20 5/9']);
    expect(await takeOne(store, plan(3))).toMatchObject({ fits: false, remaining: 0, period: { used: 5 } });

    // A late refund goes to its own period, and a reset leaves the past alone.
    const { receipt } = await takeOne(store, plan(9));
    at('2110-04-20');
    await takeOne(store, plan(7));
    await store.refund([{ charge: plan(9), receipt, units: 1 }]);
    expect(await historyOf(store, plan(7))).toEqual([
      '2110-04-20 2110-05-20 1/7',
      '2110-01-01 2110-02-20 5/9',
    ]);
    await store.reset([plan(7), quota('nobody', 1, 'MONTH')]);
    expect(await historyOf(store, plan(7))).toEqual([
      '2110-04-20 2110-05-20 0/7',
      '2110-01-01 2110-02-20 5/9',
    ]);

    const daily = quota('daily', 1, 'DAY');
    for (let day = 0; day < 40; day++) {
      at('2111-01-01', day * PERIOD_MS.DAY);
      await takeOne(store, daily);
    }
    const kept = await historyOf(store, daily);
    expect([kept.length, kept.at(-1)]).toEqual([36, '2111-01-05 2111-01-06 1/1']);
    at('2111-06-01');
    expect(await historyOf(store, daily)).toEqual(['2111-06-01 2111-06-02 0/1']);
  });
});

test('a full memory keeps spent quotas, and forgets them once they are only history', async () => {
  const clock = newClock();
  const store = inMemory(clock, 200);
  const fits = async (key) => (await takeOne(store, quota(key, 1, 'DAY'))).fits;
  for (let i = 0; i < 200; i++) await fits(`caller ${i}`);
  expect([await fits('caller 0'), await fits('new')]).toEqual([false, false]);
  clock.time += PERIOD_MS.DAY;
  expect(await fits('new')).toBe(true);
});
