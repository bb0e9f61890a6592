// One hash holds a JSON record for each breaker, and a sorted set says when each may go. Times are Redis's own.

export const MAX_BREAKERS = 10_000;
const HOUR_MS = 3_600_000;
/** How long a forced breaker is kept, and the longest cooldown. */
export const LONGEST_OPEN_MS = 30 * 24 * HOUR_MS;
/** The process that opened a breaker starts its cooldown a little before Redis does. */
const EARLY_PROBE_MS = 250;

const NOW = `
local time = redis.call('time')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

const READ = `${NOW}
local stored = redis.call('hget', KEYS[1], ARGV[1])
local current = stored and cjson.decode(stored) or { revision = 0 }`;

/** KEYS: states, expiries, probe. ARGV: breaker, state, cooldown, channel. Gives the revision, or 0 for no change. */
export const PUBLISH = `${READ}
local state, cooldown = ARGV[2], tonumber(ARGV[3])
if state == 'open' and current.state == 'forced' then return 0 end
local revision = math.max(now, current.revision + 1)
local record = cjson.encode({
  breaker = ARGV[1], state = state, changedAt = now, cooldownMs = cooldown, revision = revision })
redis.call('del', KEYS[3])
redis.call('hset', KEYS[1], ARGV[1], record)
redis.call('zadd', KEYS[2], now + (state == 'forced' and ${LONGEST_OPEN_MS} or cooldown + ${HOUR_MS}), ARGV[1])
local stale = math.min(redis.call('zcount', KEYS[2], 0, now), 100)
local surplus = math.max(stale, redis.call('zcard', KEYS[2]) - ${MAX_BREAKERS})
for _ = 1, surplus do redis.call('hdel', KEYS[1], redis.call('zpopmin', KEYS[2])[1]) end
local last = redis.call('zrange', KEYS[2], -1, -1, 'withscores')[2]
redis.call('pexpireat', KEYS[1], last)
redis.call('pexpireat', KEYS[2], last)
redis.call('publish', ARGV[4], record)
return revision`;

/**
 * KEYS: states, probe. ARGV: breaker, token, lease. It refuses a process that has yet to hear that the last probe
 * failed, and gives a command that was sent twice the same answer.
 */
export const CLAIM_PROBE = `${READ}
if current.state == 'forced' then return 0 end
if current.state == 'open' then
  local early = math.min(${EARLY_PROBE_MS}, current.cooldownMs / 2)
  if now < current.changedAt + current.cooldownMs - early then return 0 end
end
redis.call('set', KEYS[2], ARGV[2], 'px', ARGV[3], 'nx')
return redis.call('get', KEYS[2]) == ARGV[2] and 1 or 0`;

/** KEYS: states, probe. ARGV: token. */
export const RELEASE_PROBE = `if redis.call('get', KEYS[2]) == ARGV[1] then redis.call('del', KEYS[2]) end`;

/** KEYS: states, expiries. Gives the time and every record that has not expired. */
export const SNAPSHOT = `${NOW}
local records = {}
for _, breaker in ipairs(redis.call('zrangebyscore', KEYS[2], now, '+inf')) do
  records[#records + 1] = redis.call('hget', KEYS[1], breaker) or nil
end
return {now, records}`;
