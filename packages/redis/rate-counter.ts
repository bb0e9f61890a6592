import { type RateCounter, type RateRule, SLIDING_BATCHES } from '../core/index.js';
import { wholeMs } from './client.js';
import type { Commands } from './commands.js';
import type { Keys } from './keys.js';

// Each script is given the limit and the period in milliseconds, and returns 0 or the milliseconds to wait.

const FIXED = `
local count = redis.call('hincrby', KEYS[1], 'count', 1)
if redis.call('pttl', KEYS[1]) < 0 then redis.call('pexpire', KEYS[1], ARGV[2]) end
if count <= tonumber(ARGV[1]) then return 0 end
return math.max(redis.call('pttl', KEYS[1]), 1)`;

/**
 * The hash holds the batches `first` to `last`, each as a count and the microsecond at which its latest start is a
 * period old. The time is Redis's own, so that the clocks of the processes need not agree.
 */
const SLIDING = `
local key, limit, period = KEYS[1], tonumber(ARGV[1]), tonumber(ARGV[2])
local time = redis.call('time')
local now = time[1] * 1000000 + time[2]
local state = redis.call('hmget', key, 'first', 'last', 'total')
local first, last, total = tonumber(state[1]) or 1, tonumber(state[2]) or 0, tonumber(state[3]) or 0
local wait = 0
while first <= last do
  local oldest = redis.call('hmget', key, 'count' .. first, 'expiry' .. first)
  if tonumber(oldest[2]) > now then
    if total >= limit then wait = math.ceil((oldest[2] - now) / 1000) end
    break
  end
  redis.call('hdel', key, 'count' .. first, 'expiry' .. first)
  first, total = first + 1, total - oldest[1]
end
if wait == 0 then
  if first > last or tonumber(redis.call('hget', key, 'count' .. last)) >= limit / ${SLIDING_BATCHES} then last = last + 1 end
  total = total + 1
  redis.call('hincrby', key, 'count' .. last, 1)
  redis.call('hset', key, 'expiry' .. last, string.format('%.0f', now + period * 1000))
  redis.call('pexpire', key, period + 1)
end
redis.call('hset', key, 'first', first, 'last', last, 'total', total)
return wait`;

export function redisRateCounter(
  commands: Commands,
  keys: Keys,
  { name, limit, perMs, window }: RateRule,
): RateCounter {
  const [script, suffix] = window === 'sliding' ? [SLIDING, ':sliding'] : [FIXED, ''];
  const args = [String(limit), String(wholeMs(perMs))];
  return {
    take: async (key) => Number(await commands.run({ script, keys: [keys.rate(name, perMs, key) + suffix], args })),
  };
}
