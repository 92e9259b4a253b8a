// Offers Gatewright and its peers more than they can serve, and prints a report in Markdown.
//   node bench/overload.js [--stack S]... [--bound pool|cpu]... [--seconds N]
// Exits with 1 if Gatewright misses a target. It starts its own redis-server. The pool's bound makes a database of its
// own at TEST_POSTGRES_URL.
import { randomBytes } from 'node:crypto';
import { createDatabase } from './harness/database.js';
import { readFlags } from './harness/flags.js';
import { runAndClose, startRedis, startStack } from './harness/processes.js';
import { sign } from './harness/tokens.js';
import { BOUNDS } from './overload/bounds.js';
import { measure, OVERLOAD, QUIET_RATE } from './overload/measure.js';
import { PATIENCE_MS } from './overload/open-loop.js';
import { describeBound, missesOf } from './overload/report.js';
import { describeMachine } from './report.js';
import { STACKS } from './stacks.js';

// Every call is charged, and none is refused for its rate.
const LIMIT = { max: 1_000_000, seconds: 1 };

const flags = readFlags(
  {
    stack: { type: 'string', multiple: true, default: ['gatewright', 'apollo', 'mercurius'] },
    bound: { type: 'string', multiple: true, default: Object.keys(BOUNDS) },
    seconds: { type: 'string', default: '20' },
  },
  ({ names, amount }) => {
    const { gatewright, apollo, mercurius } = STACKS;
    const bounds = names('bound', BOUNDS);
    if (bounds.includes('pool') && !process.env.TEST_POSTGRES_URL)
      throw new Error("The pool's bound needs TEST_POSTGRES_URL. Set it, or pass --bound cpu.");
    return { bounds, stacks: names('stack', { gatewright, apollo, mercurius }), seconds: amount('seconds') };
  },
);
const secret = randomBytes(32).toString('hex');
const tokens = { heavy: sign(secret, 'heavy'), quiet: sign(secret, 'quiet') };

await runAndClose(async (closers) => {
  const redis = await startRedis(closers);
  const database =
    flags.bounds.includes('pool') && (await createDatabase(process.env.TEST_POSTGRES_URL, closers));
  if (database) await database.need('database');
  console.log(describeMachine({ redis, database }));
  console.log(
    `For ${flags.seconds} s, one caller sends ${OVERLOAD} times the stack's capacity, and a quiet viewer ${QUIET_RATE} requests a second. Each gives up after ${PATIENCE_MS / 1000} s.\n`,
  );

  const misses = [];
  for (const bound of flags.bounds) {
    const databaseUrl = BOUNDS[bound].database && database.url;
    const options = { bound, secret, limit: LIMIT, redisUrl: redis.url, databaseUrl };
    const cells = {};
    for (const name of flags.stacks) {
      const stack = await startStack({ file: STACKS[name].file, ...options }, closers);
      cells[name] = await measure(stack, BOUNDS[bound], tokens, flags.seconds);
      await stack.stop();
    }
    console.log(`${describeBound(BOUNDS[bound], cells)}\n`);
    if (cells.gatewright) misses.push(...missesOf(cells.gatewright).map((miss) => `- \`${bound}\`. ${miss}`));
  }

  if (misses.length > 0) {
    console.log(`## Targets that Gatewright missed\n\n${misses.join('\n')}`);
    process.exitCode = 1;
  } else if (flags.stacks.includes('gatewright')) console.log('Gatewright met every target.');
});
