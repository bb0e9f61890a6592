import { RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';
import type { RateCounter } from '../core/index.js';
import { wholeMs } from './client.js';
import type { Commands } from './commands.js';
import type { Keys } from './keys.js';

/** In place of the library's script, which counts in whole seconds. ARGV[4] is the exact duration, in seconds. */
const COUNT = `
local count = redis.call('hincrby', KEYS[1], 'count', ARGV[1])
if redis.call('pttl', KEYS[1]) < 0 then redis.call('pexpire', KEYS[1], math.floor(ARGV[4] * 1000 + 0.5)) end
return {count, redis.call('pttl', KEYS[1])}`;

export function redisRateCounter(
  commands: Commands,
  keys: Keys,
  { name, limit, perMs }: { name: string; limit: number; perMs: number },
): RateCounter {
  // The limiter defines a command on the client that it is given. This stand-in keeps that off the user's client, and
  // puts the command under our time limit.
  const storeClient: Record<string, unknown> = {
    defineCommand(command: string, { lua }: { lua: string }): void {
      storeClient[command] = ([key, ...args]: [string, ...string[]]) =>
        commands.run({ script: lua, keys: [key], args });
    },
  };
  const limiter = new RateLimiterRedis({
    storeClient,
    points: limit,
    duration: wholeMs(perMs) / 1000,
    keyPrefix: '',
    customIncrTtlLuaScript: COUNT,
  });
  return {
    async take(key) {
      try {
        await limiter.consume(keys.rate(name, perMs, key));
        return 0;
      } catch (thrown) {
        if (thrown instanceof RateLimiterRes) return Math.max(Number(thrown.msBeforeNext), 1);
        throw thrown;
      }
    },
  };
}
