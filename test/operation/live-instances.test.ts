import { Keyv } from 'keyv';
import { startNode } from '../support/redis.js';
import { describeWith, eventually } from '../support/services.js';
import { BOARD, project, serve } from './live-project.js';

const CHECKING = { live: { interval: '5ms', checkInterval: '20ms' } };

/** Two instances that show the same text. A live query is open on the first. */
async function pair(reading, writing, env = {}) {
  const options = { env, state: project().state };
  const [reader, writer] = await Promise.all(
    [reading, writing].map((settings) => serve({ entities: [], ...settings }, options)),
  );
  return { reader, writer, watched: await reader.watch(BOARD) };
}

test('a live query finds a change in a store that instances share without Redis', async () => {
  const cache = { store: new Keyv() };
  const { writer, watched } = await pair({ ...CHECKING, cache }, { cache });
  await writer.show('b');
  await watched.holds({ board: 'b' });
});

describeWith(['redis-server'], 'live queries on two instances', () => {
  test.each([
    ['a cache', {}],
    ['no cache', { cache: { store: false } }],
  ])('are told of a change by a message, with %s', async (_, settings) => {
    const { writer, watched } = await pair(settings, settings, { REDIS_URL: (await startNode()).url });
    await writer.show('b');
    await watched.holds({ board: 'b' });
  });

  test('end with the present result after a silent writer, a flush and an outage', async () => {
    const redis = await startNode();
    const { reader, writer, watched } = await pair(CHECKING, { live: undefined }, { REDIS_URL: redis.url });
    await writer.show('silent');
    await watched.holds({ board: 'silent' });

    writer.state.text = 'flushed';
    await redis.send('FLUSHALL');
    await watched.holds({ board: 'flushed' });

    await redis.kill();
    await eventually(() => reader.logs.some(({ msg }) => /Redis is away/.test(msg)));
    for (const text of ['own', 'own again']) {
      await reader.show(text);
      await watched.holds({ board: text });
    }
    const opened = await reader.watch(BOARD);
    await writer.show('missed');
    await redis.start();
    await Promise.all([watched.holds({ board: 'missed' }), opened.holds({ board: 'missed' })]);
  });
});
