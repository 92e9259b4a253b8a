import type { Clock } from '../../platform/clock.js';
import type { RunScript } from './storage.js';

/** The most that a store keeps. Past `perCaller`, a caller's refusal replaces that caller's own oldest. */
export const KEPT = { count: 5000, perCaller: 100, ageMs: 24 * 3600_000, bytesEach: 2000 } as const;

export interface Unstored {
  /** A digest, with no space in it. */
  readonly caller: string;
  readonly json: string;
}

export interface Stored {
  /** When it was stored, in microseconds, made unique. So positions keep growing after a store has lost its data. */
  readonly position: number;
  readonly json: string;
}

export interface Slice {
  /** Newest first. */
  readonly stored: readonly Stored[];
  /** How many have been given up before their age, since the store was last empty. */
  readonly dropped: number;
}

export interface RefusalStore {
  /** `batch` is oldest first. `dropped` were given up on the way here. */
  add(batch: readonly Unstored[], dropped: number): Promise<void>;
  /** The newest `count` between two positions, which are both left out. */
  read(after: number, before: number, count: number): Promise<Slice>;
}

export function memoryRefusals(clock: Clock): RefusalStore {
  /** By position, oldest first. */
  const all = new Map<number, Unstored>();
  const byCaller = new Map<string, number[]>();
  let [last, dropped] = [0, 0];

  function removeOldestOf(caller: string): void {
    const positions = byCaller.get(caller)!;
    all.delete(positions.shift()!);
    if (positions.length === 0) byCaller.delete(caller);
  }

  function trim(): void {
    const oldest = (clock.now() - KEPT.ageMs) * 1000;
    for (const [position, { caller }] of all) {
      if (position >= oldest && all.size <= KEPT.count) return;
      if (position >= oldest) dropped++;
      removeOldestOf(caller);
    }
    dropped = 0;
  }

  return {
    add(batch, droppedBefore) {
      trim();
      dropped += droppedBefore;
      for (const refusal of batch) {
        last = Math.max(last + 1, Math.floor(clock.now() * 1000));
        all.set(last, refusal);
        const positions = byCaller.get(refusal.caller) ?? [];
        byCaller.set(refusal.caller, positions);
        if (positions.push(last) <= KEPT.perCaller) continue;
        removeOldestOf(refusal.caller);
        dropped++;
      }
      trim();
      return Promise.resolve();
    },
    read(after, before, count) {
      trim();
      const between = [...all].filter(([position]) => position > after && position < before);
      const stored = between.slice(-count).map(([position, { json }]) => ({ position, json }));
      return Promise.resolve({ stored: stored.reverse(), dropped });
    },
  };
}

/**
 * `refusals` is a sorted set of "caller position json", scored by position. `callers` has "caller position" for each,
 * in the order of that text. `totals` is a hash of the last position and the number dropped.
 */
const KEYS = ['refusals', 'refusals:callers', 'refusals:totals'];

const ADD = `
local refusals, callers, totals = KEYS[1], KEYS[2], KEYS[3]
local function whole(number) return string.format('%.0f', number) end
local function remove(tag)
  local position = string.match(tag, '%d+$')
  redis.call('ZREM', callers, tag)
  redis.call('ZREMRANGEBYSCORE', refusals, position, position)
end
local function removeAll(members)
  for _, member in ipairs(members) do remove(string.match(member, '^%S+ %d+')) end
  return #members
end

-- A full Redis refuses a script only at its first write, so that must be one which takes room.
redis.call('HINCRBY', totals, 'dropped', ARGV[1])
redis.call('PEXPIRE', totals, ${KEPT.ageMs})
local time = redis.call('TIME')
local now, dropped = time[1] * 1000000 + time[2], 0
local last = tonumber(redis.call('HGET', totals, 'last')) or 0
removeAll(redis.call('ZRANGEBYSCORE', refusals, 0, whole(now - ${KEPT.ageMs} * 1000)))

for i = 2, #ARGV, 2 do
  last = math.max(last + 1, now)
  local caller, position = ARGV[i], whole(last)
  local from, to, tag = '[' .. caller .. ' ', '(' .. caller .. '!', caller .. ' ' .. position
  redis.call('ZADD', refusals, position, tag .. ' ' .. ARGV[i + 1])
  redis.call('ZADD', callers, 0, tag)
  if redis.call('ZLEXCOUNT', callers, from, to) > ${KEPT.perCaller} then
    dropped = dropped + removeAll(redis.call('ZRANGEBYLEX', callers, from, to, 'LIMIT', 0, 1))
  end
end
dropped = dropped + removeAll(redis.call('ZRANGE', refusals, 0, -${KEPT.count + 1}))
-- If Redis has evicted the refusals, nothing else would remove their tags.
if redis.call('ZCARD', callers) > redis.call('ZCARD', refusals) then redis.call('DEL', callers) end

redis.call('HSET', totals, 'last', whole(last))
redis.call('HINCRBY', totals, 'dropped', dropped)
redis.call('PEXPIRE', refusals, ${KEPT.ageMs})
redis.call('PEXPIRE', callers, ${KEPT.ageMs})
`;

const READ = `
local members = redis.call('ZREVRANGEBYSCORE', KEYS[1], '(' .. ARGV[2], '(' .. ARGV[1], 'LIMIT', 0, ARGV[3])
return { redis.call('HGET', KEYS[3], 'dropped') or '0', members }
`;

function storedIn(member: string): Stored {
  const [caller = '', position = ''] = member.split(' ', 2);
  return { position: Number(position), json: member.slice(caller.length + position.length + 2) };
}

export function redisRefusals(run: RunScript): RefusalStore {
  return {
    async add(batch, dropped) {
      await run(ADD, KEYS, [`${dropped}`, ...batch.flatMap(({ caller, json }) => [caller, json])]);
    },
    async read(...range) {
      const [dropped, members] = (await run(READ, KEYS, range.map(String))) as [string, string[]];
      return { stored: members.map(storedIn), dropped: Number(dropped) };
    },
  };
}
