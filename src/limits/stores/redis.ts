import { createHash } from 'node:crypto';
import { messageOf } from '../../platform/errors.js';
import type { Redis } from '../../platform/redis.js';
import { newTicket } from './algorithm.js';
import { NEVER, SCRIPT } from './redis-script.js';
import type { Charge, LimitStore, Outcome, Taken } from './store.js';

/** The braces are a hash tag: in a cluster, one script may touch only keys that share one. */
const PREFIX = 'gatewright:{limits}:';

type Reply = [fits: number, remaining: number, resetMs: number, waitMs: number, receipt: number][][];

/** A charge, and what one of the script's methods needs beside it. */
type Entry = Pick<Taken, 'charge'> & Partial<Taken> & { readonly ticket?: number };

function forScript({ charge, ticket, receipt, units: refunded }: Entry) {
  const { algorithm, max, windowMs, burst, units, countsRefusals } = charge;
  return { algorithm, max, windowMs, burst, units, countsRefusals, ticket, receipt, refunded };
}

/** Counts for every instance at once. A call is atomic because it is one script. */
export function redisStore(redis: Redis): LimitStore {
  const sha = createHash('sha1').update(SCRIPT).digest('hex');

  async function run(method: keyof LimitStore, groups: readonly (readonly Entry[])[]): Promise<Outcome[][]> {
    const keys = groups.flat().map(({ charge }) => `${PREFIX}${charge.limitId}:${charge.key}`);
    if (keys.length === 0) return groups.map(() => []);
    const input = { keys, arguments: [method, JSON.stringify(groups.map((group) => group.map(forScript)))] };
    const reply = await redis
      .run((client) => client.evalSha(sha, input))
      .catch((error: unknown) => {
        // Nothing ran. EVAL runs the script, and leaves it loaded for the next call.
        if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
        return redis.run((client) => client.eval(SCRIPT, input));
      });
    return (reply as unknown as Reply).map((group) =>
      group.map(([fits, remaining, resetMs, waitMs, receipt]) => ({
        fits: fits === 1,
        remaining,
        resetMs,
        waitMs: waitMs === NEVER ? Infinity : waitMs,
        receipt,
      })),
    );
  }

  const ticketed = (group: readonly Charge[]) => group.map((charge) => ({ charge, ticket: newTicket() }));
  const plain = (group: readonly Charge[]) => group.map((charge) => ({ charge }));
  return {
    take: (groups) => run('take', groups.map(ticketed)),
    refund: async (taken) => (await run('refund', [taken])).flat(),
    renew: async (taken) => void (await run('renew', [taken])),
    read: async (charges) => (await run('read', [plain(charges)])).flat(),
    reset: async (charges) => void (await run('reset', [plain(charges)])),
  };
}
