import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { charge, describeOnStores, newClock, takeOne, WINDOW } from './backends.js';
import { ALGORITHMS, modelStore } from './model.js';

const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const oneOf = fc.constantFrom;
const sample = (arbitrary, seed, numRuns) => fc.sample(fc.noBias(arbitrary), { seed, numRuns });

/** Two callers whose tier changes as they go. `toEdge` moves time to, or to just before, a wait that was promised. */
function schedule(algorithm) {
  const terms = fc.record({
    key: oneOf('ann', 'bob'),
    max: oneOf(0, 3, 7, 7, 7, 7, 20),
    burst: algorithm.endsWith('BUCKET') ? oneOf(undefined, undefined, 4) : oneOf(undefined),
    units: oneOf(0, 1, 1, 1, 1, 1, 2, 3, 5),
    countsRefusals: oneOf(false, false, false, true),
  });
  const one = terms.map((more) => charge(more.key, more.max, { algorithm, ...more }));
  const group = fc.uniqueArray(one, { minLength: 1, maxLength: 2, selector: ({ key }) => key });
  const step = fc.record({
    action: weighted(
      [22, oneOf('take')],
      [8, oneOf('refund')],
      [4, oneOf('renew')],
      [3, oneOf('read')],
      [1, oneOf('reset')],
    ),
    groups: fc.array(group, { minLength: 1, maxLength: 2 }),
    pause: weighted([8, oneOf(0)], [20, fc.nat(WINDOW / 20)], [1, oneOf(WINDOW / 2, WINDOW - 1, WINDOW)]),
    toEdge: weighted([8, oneOf(undefined)], [1, oneOf(-1, 0)]),
    pick: fc.nat(),
  });
  return sample(step, 1 + ALGORITHMS.indexOf(algorithm), 300);
}

async function compare(store, clock, algorithm) {
  const model = modelStore(clock);
  const verdicts = { true: 0, false: 0 };
  let held = [];
  let wait = 1;

  for (const [index, { action, groups, pause, toEdge, pick }] of schedule(algorithm).entries()) {
    clock.time += toEdge === undefined ? pause : wait + toEdge;
    const agree = (actual, expected) => {
      const view = (outcomes) =>
        outcomes.map((outcome) => ({ ...outcome, receipt: Boolean(outcome.receipt) }));
      expect([algorithm, index, view(actual)]).toEqual([algorithm, index, view(expected)]);
    };
    const [charges] = groups;
    const recent = held.at(-1 - (pick % Math.min(held.length, 8)));

    if (action === 'take') {
      const [actual, expected] = [(await store.take(groups)).flat(), model.take(groups).flat()];
      agree(actual, expected);
      groups.flat().forEach((charge, i) => {
        const { fits, resetMs, receipt } = expected[i];
        verdicts[fits]++;
        wait = resetMs || wait;
        if (receipt) held.push({ charge, units: charge.units, receipt: actual[i].receipt, call: receipt });
      });
    } else if (action === 'read') {
      agree(await store.read(charges), model.read(charges));
    } else if (action === 'reset') {
      await store.reset(charges);
      model.reset(charges);
      held = held.filter(({ charge }) => !charges.some(({ key }) => key === charge.key));
    } else if (action === 'renew' && recent) {
      await store.renew([recent]);
      model.renew([{ ...recent, receipt: recent.call }]);
    } else if (recent) {
      const part = { ...recent, units: 1 + (pick % recent.units) };
      agree(await store.refund([part]), model.refund([{ ...part, receipt: recent.call }]));
      recent.units -= part.units;
      held = held.filter(({ units }) => units > 0);
    }
  }
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(50);
}

describeOnStores('the algorithms', (newStore) => {
  test('each agrees with its model under a seeded schedule', async () => {
    const clock = newClock();
    const store = await newStore(clock);
    for (const algorithm of ALGORITHMS) await compare(store, clock, algorithm);
  });

  test('keep their promises at the edges', async () => {
    const clock = newClock();
    const store = await newStore(clock);
    for (const promise of [spacesCalls, carriesUsageOver, refundsNoLaterWindow, survivesAClockSteppingBack])
      await promise(store, clock);
    expect([await store.take([]), await store.take([[]]), await store.read([])]).toEqual([[], [[]], []]);
  });

  test('a large sliding window is never exceeded, and refuses at most a sixtieth of it longer', async () => {
    const clock = newClock();
    const store = await newStore(clock);
    const calls = [];
    const within = (span) => calls.filter(({ time }) => time + span > clock.time).length;
    const call = charge('key', 200);
    let late = 0;
    for (const pause of sample(fc.nat(4000), 2, 500)) {
      clock.time += pause;
      const { fits, receipt } = await takeOne(store, call);
      if (fits) calls.push({ time: clock.time, receipt });
      else expect(within(WINDOW + WINDOW / 60)).toBeGreaterThanOrEqual(200);
      if (!fits && within(WINDOW) < 200) late++;
      expect(within(WINDOW)).toBeLessThanOrEqual(200);
    }
    // Only a log that was folded refuses late. Its calls can still be refunded.
    expect(late).toBeGreaterThan(0);
    const [before] = await store.read([charge('key', 1000)]);
    const [after] = await store.refund(
      calls.map(({ receipt }) => ({ charge: charge('key', 1000), receipt, units: 1 })),
    );
    expect(after.remaining - before.remaining).toBe(within(WINDOW));
  });
});

async function spacesCalls(store, clock) {
  const start = clock.time;
  const admitted = [];
  for (; clock.time < start + WINDOW; clock.time += WINDOW / 12) {
    const twice = Array(2).fill([charge('even', 4, { algorithm: 'LEAKY_BUCKET' })]);
    for (const [{ fits }] of await store.take(twice)) if (fits) admitted.push((clock.time - start) / WINDOW);
  }
  expect(admitted).toEqual([0, 0.25, 0.5, 0.75]);
}

async function carriesUsageOver(store) {
  for (const algorithm of ALGORITHMS) {
    const tier = (max, units) => charge('tiers', max, { algorithm, burst: max, units });
    await takeOne(store, tier(5, 5));
    expect(await takeOne(store, tier(8, 1))).toMatchObject({ fits: true, remaining: 2 });
    expect(await takeOne(store, tier(5, 1))).toMatchObject({ fits: false, remaining: 0 });
  }
}

async function refundsNoLaterWindow(store, clock) {
  for (const algorithm of ALGORITHMS) {
    const call = charge('late', 1, { algorithm });
    const { receipt } = await takeOne(store, call);
    clock.time += WINDOW;
    await takeOne(store, call);
    await store.renew([{ charge: call, receipt, units: 1 }]);
    expect(await store.refund([{ charge: call, receipt, units: 1 }])).toMatchObject([
      { fits: false, waitMs: WINDOW },
    ]);
  }
}

async function survivesAClockSteppingBack(store, clock) {
  for (const algorithm of ALGORITHMS) {
    const call = charge('back', 2, { algorithm, burst: 2 });
    await takeOne(store, call);
    clock.time -= 5000;
    await takeOne(store, call);
    clock.time += WINDOW;
    expect(await takeOne(store, { ...call, units: 2 })).toMatchObject({ fits: false, waitMs: 5000 });
  }
}
