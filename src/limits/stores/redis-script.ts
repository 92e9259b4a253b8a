import { leakyBucketLua, tokenBucketLua } from './bucket.js';
import { concurrentLua } from './concurrent.js';
import { fixedWindowLua } from './fixed-window.js';
import { quotaLua, RUNNING_LENGTH } from './quota.js';
import { slidingWindowLua } from './sliding-window.js';
import type { AlgorithmName } from './store.js';

const ALGORITHMS: Readonly<Record<AlgorithmName, string>> = {
  SLIDING_WINDOW: slidingWindowLua,
  FIXED_WINDOW: fixedWindowLua,
  TOKEN_BUCKET: tokenBucketLua,
  LEAKY_BUCKET: leakyBucketLua,
  CONCURRENT: concurrentLua,
  QUOTA: quotaLua,
};

/** Stands for Infinity, which a script cannot return. */
export const NEVER = -1;

/**
 * settle.ts, in Lua. ARGV is a method's name and groups of charges as JSON, and KEYS has the key of each charge in
 * the same order. Each key is read once and written at most once, always with its expiry. The reply is one list,
 * with `fits, remaining, resetMs, waitMs, receipt` for each charge, and for a quota the start of its state. `history`
 * gives each state whole, after its length.
 */
export const SCRIPT = `
local builders, algorithms = {}, {}
${Object.entries(ALGORITHMS)
  .map(([name, source]) => `function builders.${name}()${source}\nend`)
  .join('\n')}

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local states, writers, methods, reply = {}, {}, {}, {}

local function stored(charge)
  local packed = redis.call('GET', charge.key)
  return packed and cmsgpack.unpack(packed) or {}
end

local function current(charge)
  -- Each charge on a quota may have an anchor of its own, which counts only once it is written.
  if charge.period then
    states[charge.key] = states[charge.key] or stored(charge)
    return charge.algorithm.advance(states[charge.key], charge, now)
  end
  states[charge.key] = states[charge.key] or charge.algorithm.advance(stored(charge), charge, now)
  return states[charge.key]
end

local function write(charge, state)
  states[charge.key], writers[charge.key] = state, charge
end

local function fitsNow(charge)
  return charge.units <= charge.algorithm.remaining(current(charge), charge)
end

local function answer(charge, fits, receipt)
  local algorithm, state = charge.algorithm, current(charge)
  local capacity, remaining, reset, wait = algorithm.capacity(charge), algorithm.remaining(state, charge), 0, 0
  if remaining < capacity then reset = algorithm.waitFor(state, charge, now, remaining + 1) end
  if charge.units > capacity then wait = ${NEVER}
  elseif not fits then wait = algorithm.waitFor(state, charge, now, charge.units) end
  local n = #reply
  reply[n + 1], reply[n + 2], reply[n + 3] = fits and 1 or 0, remaining, reset
  reply[n + 4], reply[n + 5] = wait, receipt or 0
  if charge.period then for i = 1, ${RUNNING_LENGTH} do reply[n + 5 + i] = state[i] end end
end

function methods.take(group)
  local admitted = true
  for _, charge in ipairs(group) do
    charge.fits = fitsNow(charge)
    admitted = admitted and charge.fits
  end
  for _, charge in ipairs(group) do
    local isTaken = charge.units > 0 and (admitted or (not charge.fits and charge.countsRefusals))
    if isTaken then write(charge, charge.algorithm.add(current(charge), charge, now, charge.units, charge.ticket)) end
    answer(charge, charge.fits, isTaken and admitted and charge.algorithm.receipt(current(charge)))
  end
end

function methods.refund(group)
  for _, charge in ipairs(group) do
    if charge.refunded > 0 then
      write(charge, charge.algorithm.refund(current(charge), charge, now, charge.refunded, charge.ticket))
    end
  end
  methods.read(group)
end

function methods.renew(group)
  for _, charge in ipairs(group) do
    if charge.algorithm.renew then write(charge, charge.algorithm.renew(current(charge), now, charge.ticket)) end
  end
end

function methods.read(group)
  for _, charge in ipairs(group) do answer(charge, fitsNow(charge)) end
end

function methods.reset(group)
  for _, charge in ipairs(group) do
    local state = charge.algorithm.reset and current(charge)
    write(charge, state and #states[charge.key] > 0 and charge.algorithm.reset(state) or {})
  end
end

function methods.history(group)
  for _, charge in ipairs(group) do
    local state = current(charge)
    reply[#reply + 1] = #state
    for _, number in ipairs(state) do reply[#reply + 1] = number end
  end
end

local position = 0
for _, group in ipairs(cjson.decode(ARGV[2])) do
  for c, given in ipairs(group) do
    local name = given[1]
    algorithms[name] = algorithms[name] or builders[name]()
    position = position + 1
    group[c] = {
      key = KEYS[position], algorithm = algorithms[name], max = given[2], windowMs = given[3], burst = given[4],
      units = given[5], countsRefusals = given[6], ticket = given[7], refunded = given[8], fits = false,
      period = given[9], anchor = given[10],
    }
  end
  methods[ARGV[1]](group)
end

-- A full Redis refuses a script only at its first write, and never refuses DEL. So the SETs come first.
for key, charge in pairs(writers) do
  if #states[key] > 0 then
    local ttl = math.max(1, math.ceil(charge.algorithm.expiry(states[key], charge)) - now)
    redis.call('SET', key, cmsgpack.pack(states[key]), 'PX', string.format('%.0f', ttl))
  end
end
for key in pairs(writers) do
  if #states[key] == 0 then redis.call('DEL', key) end
end
return reply
`;
