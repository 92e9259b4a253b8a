import { execFile } from 'node:child_process';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { verifyLimitStore } from 'gatewright/testing';
import { REPOSITORY } from '../../docs/markdown.js';
import { describeWith } from '../../support/services.js';
import { manualStore, mapStore, watchingStore } from './own-stores.js';

/** A right store, but for what `flaw` does to one step. */
function flawed({ keys = (given) => given, values = (given) => given, writes = (given) => given, now }) {
  const right = mapStore();
  const update = (asked, change) =>
    right.update(keys(asked), (found) => writes(change(values(found), now), right.entries));
  return () => ({ update });
}

const withTtl = (ttlOf) =>
  flawed({
    writes: (all, kept) => all.map((each) => ({ ...each, ttl: ttlOf(each.ttl, kept.get(each.key)) })),
  });

/** Each instance runs its own updates in turn, and knows nothing of the others'. */
function lockedInEachInstance() {
  const values = new Map();
  return () => {
    let last = Promise.resolve();
    async function run(keys, change) {
      const writes = change(keys.map((key) => values.get(key)));
      await nextTurn();
      for (const { key, value } of writes) values.set(key, value);
    }
    return { update: (keys, change) => (last = last.catch(() => {}).then(() => run(keys, change))) };
  };
}

function writingOneByOne() {
  const values = new Map();
  return () => ({
    async update(keys, change) {
      for (const { key, value } of change(keys.map((key) => values.get(key)))) await values.set(key, value);
    },
  });
}

test.each([
  ['is no store', () => ({}), /^verifyLimitStore takes a function that gives a store/],
  ['is not shared', () => mapStore(), /One instance does not see what another has just written/],
  ['does nothing', () => ({ update() {} }), /ended without calling change\(\)/],
  [
    'leaves missing keys out',
    flawed({ values: (all) => all.filter(Boolean) }),
    /a list of 0 for a list of 1/,
  ],
  ['gives buffers', flawed({ values: (all) => all.map((one) => one && Buffer.from(one)) }), /gave a Buffer/],
  [
    'cuts values',
    flawed({ values: (all) => all.map((one) => one?.slice(0, 255)) }),
    /not come back the same/,
  ],
  ['gives seconds', flawed({ now: 1_800_000_000 }), /gave 1800000000 as the time/],
  ['reorders values', flawed({ keys: (all) => all.toReversed() }), /not in the order of the keys/],
  ['writes only some', flawed({ writes: (all) => all.slice(0, 25) }), /made 25 of its 900 writes/],
  ['can stop between writes', writingOneByOne(), /must make all of an update's writes, or none/],
  ['locks in each instance', lockedInEachInstance(), /must update a key atomically. 8 racing updates/],
  ['expires early', withTtl((ttl) => ttl / 10), /ttl of 1400 ms was gone/],
  ['holds a ttl in 32 bits', withTtl((ttl) => (ttl < 2 ** 31 ? ttl : 1)), /ttl of six years was gone/],
  [
    'keeps the first expiry',
    withTtl((ttl, old) => (old ? old.expiry - Date.now() : ttl)),
    /must replace its/,
  ],
])('a store that %s is rejected', async (_, open, message) => {
  await expect(verifyLimitStore(open)).rejects.toThrow(message);
});

test('it loads from CommonJS, and needs no test runner', async () => {
  const script = `const values = new Map();
    const update = (keys, change) => change(keys.map((key) => values.get(key))).forEach((w) => values.set(w.key, w.value));
    require('gatewright/testing').verifyLimitStore(() => ({ update })).then(() => console.log('exact'));`;
  const args = ['--input-type=commonjs', '-e', script];
  expect((await promisify(execFile)(process.execPath, args, { cwd: REPOSITORY })).stdout).toBe('exact\n');
});

describeWith(['postgres'], "the manual's store", () => {
  test('passes', async () => {
    await expect(verifyLimitStore((await manualStore()).open)).resolves.toBeUndefined();
  });

  test('fails without its transaction', async () => {
    const { open } = await manualStore((text) => text.replace("'begin'", "'select 1'"));
    await expect(verifyLimitStore(open)).rejects.toThrow('A limit store must update a key atomically.');
  });
});

describeWith(['redis-server'], 'a store that uses WATCH', () => {
  test('passes', async () => {
    await expect(verifyLimitStore((await watchingStore()).open)).resolves.toBeUndefined();
  });

  test('fails if it watches only one key', async () => {
    const { open } = await watchingStore((keys) => keys.slice(0, 1));
    await expect(verifyLimitStore(open)).rejects.toThrow(
      'A limit store must update several keys atomically.',
    );
  });
});
