import { leakyBucketLua, tokenBucketLua } from './bucket.js';
import { concurrentLua } from './concurrent.js';
import { fixedWindowLua } from './fixed-window.js';
import { slidingWindowLua } from './sliding-window.js';
import type { AlgorithmName } from './store.js';

const ALGORITHMS: Readonly<Record<AlgorithmName, string>> = {
  SLIDING_WINDOW: slidingWindowLua,
  FIXED_WINDOW: fixedWindowLua,
  TOKEN_BUCKET: tokenBucketLua,
  LEAKY_BUCKET: leakyBucketLua,
  CONCURRENT: concurrentLua,
};

/** Stands for Infinity, which a script cannot return. */
export const NEVER = -1;

/**
 * settle.ts, in Lua. ARGV is a method's name and groups of charges as JSON, and KEYS has the key of each charge in
 * the same order. Each key is read once and written at most once, always with its expiry. The reply has the shape
 * of the groups, with `{ fits, remaining, resetMs, waitMs, receipt }` for a charge.
 */
export const SCRIPT = `
local builders, algorithms = {}, {}
${Object.entries(ALGORITHMS)
  .map(([name, source]) => `function builders.${name}()${source}\nend`)
  .join('\n')}

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local states, writers, methods = {}, {}, {}

local function current(charge)
  if not states[charge.key] then
    local stored = redis.call('GET', charge.key)
    states[charge.key] = charge.algorithm.advance(stored and cmsgpack.unpack(stored) or {}, charge, now)
  end
  return states[charge.key]
end

local function write(charge, state)
  states[charge.key], writers[charge.key] = state, charge
end

local function fitsNow(charge)
  return charge.units <= charge.algorithm.remaining(current(charge), charge)
end

local function outcomeOf(charge, fits, receipt)
  local algorithm, state = charge.algorithm, current(charge)
  local capacity, remaining, reset, wait = algorithm.capacity(charge), algorithm.remaining(state, charge), 0, 0
  if remaining < capacity then reset = algorithm.waitFor(state, charge, now, remaining + 1) end
  if charge.units > capacity then wait = ${NEVER}
  elseif not fits then wait = algorithm.waitFor(state, charge, now, charge.units) end
  return { fits and 1 or 0, remaining, reset, wait, receipt or 0 }
end

function methods.take(group)
  local admitted, outcomes = true, {}
  for _, charge in ipairs(group) do
    charge.fits = fitsNow(charge)
    admitted = admitted and charge.fits
  end
  for c, charge in ipairs(group) do
    local isTaken = charge.units > 0 and (admitted or (not charge.fits and charge.countsRefusals))
    if isTaken then write(charge, charge.algorithm.add(current(charge), charge, now, charge.units, charge.ticket)) end
    outcomes[c] = outcomeOf(charge, charge.fits, isTaken and admitted and charge.algorithm.receipt(current(charge)))
  end
  return outcomes
end

function methods.refund(group)
  for _, charge in ipairs(group) do
    if charge.refunded > 0 then
      write(charge, charge.algorithm.refund(current(charge), charge, now, charge.refunded, charge.receipt))
    end
  end
  return methods.read(group)
end

function methods.renew(group)
  for _, charge in ipairs(group) do
    if charge.algorithm.renew then write(charge, charge.algorithm.renew(current(charge), now, charge.receipt)) end
  end
  return {}
end

function methods.read(group)
  local outcomes = {}
  for c, charge in ipairs(group) do outcomes[c] = outcomeOf(charge, fitsNow(charge)) end
  return outcomes
end

function methods.reset(group)
  for _, charge in ipairs(group) do write(charge, {}) end
  return {}
end

local reply, position = {}, 0
for g, group in ipairs(cjson.decode(ARGV[2])) do
  for _, charge in ipairs(group) do
    local name = charge.algorithm
    algorithms[name] = algorithms[name] or builders[name]()
    position = position + 1
    charge.key, charge.algorithm = KEYS[position], algorithms[name]
  end
  reply[g] = methods[ARGV[1]](group)
end

-- A full Redis refuses a script only at its first write, and never refuses DEL. So the SETs come first.
for key, charge in pairs(writers) do
  if #states[key] > 0 then
    local expiry = math.ceil(charge.algorithm.expiry(states[key], charge))
    redis.call('SET', key, cmsgpack.pack(states[key]), 'PXAT', string.format('%.0f', expiry))
  end
end
for key in pairs(writers) do
  if #states[key] == 0 then redis.call('DEL', key) end
end
return reply
`;
