import { fork } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { afterTest, eventually } from '../../support/services.js';
import { charge, describeOnSharedStores } from './backends.js';
import { ALGORITHMS } from './model.js';

// Here nothing is replaced: real processes run the built stores, on the stores' real clocks.

const DAY = 86_400_000;

async function startRacer(url, skew) {
  const child = fork(new URL('racer.js', import.meta.url).pathname, [url, String(skew)], { execArgv: [] });
  const exit = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exit);
  afterTest(kill);
  async function answer() {
    const [reply] = await Promise.race([once(child, 'message'), exit.then(() => [{ error: 'It exited.' }])]);
    if (reply.error) throw new Error(reply.error);
    return reply.outcomes;
  }
  await answer();
  return { kill, take: (groups) => (child.send(groups), answer()) };
}

const admitted = (outcomes) => outcomes.filter((group) => group.every(({ fits }) => fits)).length;

describeOnSharedStores('two processes whose clocks differ', (newUrl) => {
  test('admit exactly the limit, and the lease of one that is killed comes back', async () => {
    const url = await newUrl();
    const [one, two] = await Promise.all([startRacer(url, 0), startRacer(url, 400 * DAY)]);

    for (const algorithm of ALGORITHMS) {
      const terms = (key, max) => charge(key, max, { algorithm, burst: max, windowMs: 365 * DAY });
      const pair = [terms('tight', 150), terms('wide', 1000)];
      // Opposite orders would deadlock a store that locked as it went.
      const races = [one.take(Array(200).fill(pair)), two.take(Array(200).fill(pair.toReversed()))];
      expect([algorithm, admitted((await Promise.all(races)).flat())]).toEqual([algorithm, 150]);
      expect(await one.take([[terms('wide', 1000)]])).toMatchObject([[{ remaining: 849 }]]);
    }

    const lease = charge('lease', 1, { algorithm: 'CONCURRENT', windowMs: 1000 });
    const began = Date.now();
    expect(await one.take([[lease]])).toMatchObject([[{ fits: true, resetMs: 1000 }]]);
    await one.kill();
    await eventually(async () => admitted(await two.take([[lease]])));
    expect(Date.now() - began).toBeGreaterThanOrEqual(1000);
  });
});
