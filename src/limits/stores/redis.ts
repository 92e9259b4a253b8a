import { createHash } from 'node:crypto';
import { messageOf } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { Redis, RedisUse } from '../../platform/redis.js';
import { Batcher } from '../../platform/redis/batches.js';
import { at, newTicket } from './algorithm.js';
import { periodsIn, RUNNING_LENGTH, runningPeriod } from './quota.js';
import { NEVER, SCRIPT } from './redis-script.js';
import { chargesOf } from './settle.js';
import { PROBE, type AllowanceStore, type Charge, type Outcome, type Taken } from './store.js';

/** The braces are a hash tag: in a cluster, one script may touch only keys that share one. */
const PREFIX = 'gatewright:{limits}:';

/** Redis serves nobody else while a script runs. */
const CHARGES_IN_A_BATCH = 250;

/** Refusals that come before the script has written anything, and that may be due to only some of its keys. */
const PARTLY_REFUSED = /\b(TRYAGAIN|OOM|WRONGTYPE) /;

type Groups = readonly (readonly Charge[])[];

/** A charge as the script reads it. */
function forScript(charge: Charge, taken?: Taken): unknown[] {
  const { algorithm, max, windowMs, burst = false, units, countsRefusals } = charge;
  const ticket = taken?.receipt ?? (algorithm === 'CONCURRENT' ? newTicket() : 0);
  const common = [algorithm, max, windowMs, burst, units, countsRefusals, ticket, taken?.units ?? 0];
  return charge.period ? [...common, charge.period, charge.anchor ?? false] : common;
}

/** Gives the outcomes in a reply, one at each call. */
function outcomesIn(reply: readonly number[]): (charge: Charge) => Outcome {
  let position = 0;
  const next = (): number => at(reply, position++);
  return ({ period }) => {
    const [fits, remaining, resetMs, waitMs] = [next() === 1, next(), next(), next()];
    const outcome = {
      fits,
      remaining,
      resetMs,
      waitMs: waitMs === NEVER ? Infinity : waitMs,
      receipt: next(),
    };
    return period
      ? { ...outcome, period: runningPeriod(Array.from({ length: RUNNING_LENGTH }, next)) }
      : outcome;
  };
}

/** Counts for every instance at once. A call is atomic because it is one script, or a part of one. */
export function redisStore(redis: Redis): AllowanceStore {
  const sha = createHash('sha1').update(SCRIPT).digest('hex');
  const use: RedisUse = {
    name: `limits, under ${PREFIX}*`,
    // Between them, these make the script run each of its commands.
    retry: () => run('take', [[PROBE]]).then(() => run('reset', [[PROBE]])),
  };

  /** `taken` goes with the charges of a lone group. */
  async function send(
    method: keyof AllowanceStore,
    groups: Groups,
    taken?: readonly Taken[],
  ): Promise<number[]> {
    const keys: string[] = [];
    for (const group of groups) for (const { limitId, key } of group) keys.push(`${PREFIX}${limitId}:${key}`);
    if (keys.length === 0) return [];
    const charges = groups.map((group) => group.map((charge, index) => forScript(charge, taken?.[index])));
    const input = { keys, arguments: [method, JSON.stringify(charges)] };
    try {
      return (await redis.run((client) => client.evalSha(sha, input), use)) as number[];
    } catch (error) {
      // Nothing ran. EVAL runs the script, and leaves it loaded for the next call.
      if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
      return (await redis.run((client) => client.eval(SCRIPT, input), use)) as number[];
    }
  }

  const run = (...call: Parameters<typeof send>) => send(...call).then(outcomesIn);

  async function takeAlone(groups: Groups): Promise<Outcome[][]> {
    const next = await run('take', groups);
    return groups.map((group) => group.map(next));
  }

  async function takeTogether(calls: readonly Groups[]): Promise<MaybePromise<Outcome[][]>[]> {
    try {
      const next = await run('take', ([] as Groups).concat(...calls));
      return calls.map((groups) => groups.map((group) => group.map(next)));
    } catch (error) {
      // Tried again one by one, so that no call fails because of another in its batch.
      if (calls.length > 1 && PARTLY_REFUSED.test(messageOf(error))) return calls.map(takeAlone);
      throw error;
    }
  }

  const takes = new Batcher(CHARGES_IN_A_BATCH, takeTogether);
  return {
    take: (groups) =>
      takes.add(
        groups,
        groups.reduce((sum, group) => sum + group.length, 0),
      ),
    refund: async (taken) => chargesOf(taken).map(await run('refund', [chargesOf(taken)], taken)),
    renew: async (taken) => void (await run('renew', [chargesOf(taken)], taken)),
    read: async (charges) => charges.map(await run('read', [charges])),
    reset: async (charges) => void (await run('reset', [charges])),
    async history(charges) {
      const reply = await send('history', [charges]);
      return charges.map(() => periodsIn(reply.splice(0, reply.shift())));
    },
  };
}
