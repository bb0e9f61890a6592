import type { Cluster, Redis } from 'ioredis';
import { OpcodeError, rejectUnknownOptions, type StoreProvider } from '../core/index.js';
import { RedisBreakers } from './breakers.js';
import { Commands } from './commands.js';
import { redisIdempotency } from './idempotency.js';
import { Keys } from './keys.js';
import { redisRateCounter } from './rate-counter.js';
import { sourceOf } from './source.js';

const DEFAULT_TIMEOUT_MS = 1000;
const LONGEST_TIMEOUT_MS = 60_000;

/**
 * @example
 * redisStore(url, { timeoutMs: 250 });
 */
export interface RedisStoreOptions {
  /** How long a command may take, with any wait for a connection, before Redis counts as down. 1000 by default. */
  timeoutMs?: number;
}

function readTimeout(options: RedisStoreOptions): number {
  if ('prefix' in options) {
    throw new OpcodeError('CONFIG_ERROR', 'redisStore() takes its prefix from store.prefix in the config.');
  }
  rejectUnknownOptions('redisStore()', options, ['timeoutMs']);
  const { timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  if (typeof timeoutMs === 'number' && timeoutMs >= 10 && timeoutMs <= LONGEST_TIMEOUT_MS) return timeoutMs;
  throw new OpcodeError('CONFIG_ERROR', `timeoutMs of redisStore() must be a number from 10 to ${LONGEST_TIMEOUT_MS}.`);
}

/**
 * Shares idempotency records, rate limits and breakers between processes. A client that you pass stays yours: it is
 * never closed or reconfigured.
 *
 * @example
 * const resilience = loadResilience('config/resilience.yaml', { store: redisStore(new Redis(url)) });
 */
export function redisStore(urlOrClient: string | Redis | Cluster, options: RedisStoreOptions = {}): StoreProvider {
  const timeoutMs = readTimeout(options);
  const source = sourceOf(urlOrClient);
  return {
    connect(prefix, health) {
      const keys = new Keys(prefix);
      const commands = new Commands(source.forCommands, health, timeoutMs, keys.check);
      const breakers = new RedisBreakers(commands, keys, {
        timeoutMs,
        channel: keys.breakerChannel(source.namespace),
        newConnector: source.forSubscriber,
        warn: (message) => health.warning(message),
      });
      commands.onUp(() => breakers.catchUp());
      return {
        idempotency: redisIdempotency(commands, keys),
        breakers,
        rateCounter: (rule) => redisRateCounter(commands, keys, rule),
        close() {
          breakers.close();
          return commands.close();
        },
      };
    },
  };
}
