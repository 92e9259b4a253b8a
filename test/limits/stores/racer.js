// One of the processes that race in processes.test.ts. It runs each list of `take` calls that it is sent, at once.
import { openDatabase } from '../../../dist/data/open.js';
import { databaseStore, LIMIT_TABLES } from '../../../dist/limits/stores/database.js';
import { redisStore } from '../../../dist/limits/stores/redis.js';
import { systemClock } from '../../../dist/platform/clock.js';
import { createLog } from '../../../dist/platform/log.js';
import { connectRedis } from '../../../dist/platform/redis.js';

const [url, skew] = process.argv.slice(2);
const log = createLog('silent');
// Only SQLite goes by the process's clock.
const clock = url.startsWith('sqlite') ? systemClock : { now: () => systemClock.now() + Number(skew) };
const options = { url, root: '.', entities: [], ownTables: [LIMIT_TABLES], mode: 'dev', log };
const store = url.startsWith('redis')
  ? redisStore(await connectRedis(url, log))
  : databaseStore(await openDatabase(options), clock);

async function work(groups, outcomes) {
  while (groups.length > 0) outcomes.push((await store.take([groups.pop()]))[0]);
}

process.on('message', async (groups) => {
  const outcomes = [];
  try {
    await Promise.all(Array.from({ length: 20 }, () => work(groups, outcomes)));
    process.send({ outcomes });
  } catch (error) {
    process.send({ error: error.message });
  }
});
process.on('disconnect', () => process.exit());
process.send({});
