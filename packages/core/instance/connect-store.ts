import type { EventBus } from '../events/event-bus.js';
import { requireLazily } from '../lazy-require.js';
import type { StoreSettings } from '../store/config.js';
import type { SharedStore, StoreProvider } from '../store/store.js';

interface RedisEntry {
  redisStore(urlOrClient: string | object): StoreProvider;
}

/** `undefined` leaves all state in memory. */
export function connectStore(
  { redis, prefix }: StoreSettings,
  given: StoreProvider | undefined,
  events: EventBus,
): SharedStore | undefined {
  const provider =
    given ?? (redis ? requireLazily<RedisEntry>('opcode-resilience/redis').redisStore(redis) : undefined);
  return provider?.connect(prefix, {
    unavailable: (error) => events.emit('store_unavailable', { error }),
    recovered: () => events.emit('store_recovered', {}),
    warning: (message) => events.warnOnce(message),
  });
}
