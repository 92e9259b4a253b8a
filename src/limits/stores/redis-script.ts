import { slidingWindowLua } from './sliding-window.js';
import type { AlgorithmName } from './store.js';

const ALGORITHMS: Readonly<Record<AlgorithmName, string>> = { SLIDING_WINDOW: slidingWindowLua };

/** Stands for Infinity, which a script cannot return. */
export const NEVER = -1;

/**
 * settle.ts, in Lua. ARGV[1] is the groups as JSON, and KEYS has the key of each charge in the same order.
 * Each key is read once and written once, always with its expiry. The reply has the shape of the groups,
 * with `{ fits, remaining, resetMs, waitMs }` for a charge.
 */
export const TAKE_SCRIPT = `
local algorithms = {
${Object.entries(ALGORITHMS)
  .map(([name, source]) => `${name} = ${source},`)
  .join('\n')}
}

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local states, expiries, reply, position = {}, {}, {}, 0

for g, group in ipairs(cjson.decode(ARGV[1])) do
  local admitted = true
  for _, charge in ipairs(group) do
    position = position + 1
    local key, algorithm = KEYS[position], algorithms[charge.algorithm]
    if not states[key] then
      local stored = redis.call('GET', key)
      states[key] = algorithm.advance(stored and cmsgpack.unpack(stored) or {}, charge, now)
    end
    charge.key = key
    charge.fits = charge.units <= algorithm.remaining(states[key], charge)
    admitted = admitted and charge.fits
  end

  reply[g] = {}
  for c, charge in ipairs(group) do
    local key, algorithm = charge.key, algorithms[charge.algorithm]
    if admitted or (not charge.fits and charge.countsRefusals) then
      states[key] = algorithm.add(states[key], charge, now, charge.units)
      expiries[key] = algorithm.expiry(states[key], charge)
    end
    local state = states[key]
    local remaining, reset, wait = algorithm.remaining(state, charge), 0, 0
    if remaining < charge.max then reset = algorithm.waitFor(state, charge, now, remaining + 1) end
    if charge.units > charge.max then wait = ${NEVER}
    elseif not charge.fits then wait = algorithm.waitFor(state, charge, now, charge.units) end
    reply[g][c] = { charge.fits and 1 or 0, remaining, reset, wait }
  end
end

for key, expiry in pairs(expiries) do
  redis.call('SET', key, cmsgpack.pack(states[key]), 'PX', string.format('%d', expiry - now))
end
return reply
`;
