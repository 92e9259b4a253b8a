import { createHash } from 'node:crypto';
import { messageOf } from '../../platform/errors.js';
import type { Redis } from '../../platform/redis.js';
import { NEVER, TAKE_SCRIPT } from './redis-script.js';
import type { Charge, LimitStore } from './store.js';

/** The braces are a hash tag: in a cluster, one script may touch only keys that share one. */
const PREFIX = 'gatewright:{limits}:';

type Reply = [fits: number, remaining: number, resetMs: number, waitMs: number][][];

function forScript({ algorithm, max, windowMs, units, countsRefusals }: Charge) {
  return { algorithm, max, windowMs, units, countsRefusals };
}

/** Counts for every instance at once. A charge is atomic because it is one script. */
export function redisStore(redis: Redis): LimitStore {
  const sha = createHash('sha1').update(TAKE_SCRIPT).digest('hex');
  return {
    async take(groups) {
      const input = {
        keys: groups.flat().map(({ limitId, key }) => `${PREFIX}${limitId}:${key}`),
        arguments: [JSON.stringify(groups.map((group) => group.map(forScript)))],
      };
      const reply = await redis
        .run((client) => client.evalSha(sha, input))
        .catch((error: unknown) => {
          // Nothing ran. EVAL runs the script, and leaves it loaded for the next call.
          if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
          return redis.run((client) => client.eval(TAKE_SCRIPT, input));
        });
      return (reply as unknown as Reply).map((group) =>
        group.map(([fits, remaining, resetMs, waitMs]) => ({
          fits: fits === 1,
          remaining,
          resetMs,
          waitMs: waitMs === NEVER ? Infinity : waitMs,
        })),
      );
    },
  };
}
