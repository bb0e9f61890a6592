import type { IdempotencyStore } from './store.js';

/**
 * Keeps each record in two stores, while a fleet moves from one to the other. A key is new only if it is free in both,
 * so a process that uses either store alone never runs a key that this one runs.
 */
export function inBothStores(redis: IdempotencyStore, postgres: IdempotencyStore): IdempotencyStore {
  return {
    async claim(key, owner, record, leaseMs) {
      const inRedis = await redis.claim(key, owner, record, leaseMs);
      if (inRedis !== undefined) return inRedis;
      let isOurs = false;
      try {
        const inPostgres = await postgres.claim(key, owner, record, leaseMs);
        isOurs = inPostgres === undefined;
        return inPostgres;
      } finally {
        // The Redis store sends a release that failed again by itself.
        if (!isOurs) await redis.release(key, owner).catch(() => {});
      }
    },
    // A Redis that has lost the key may lend it to another process for a moment, until Postgres turns that one away.
    // So the lease goes on while either store has it.
    renew: async (...write) => (await settleBoth(redis.renew(...write), postgres.renew(...write))).includes(true),
    complete: async (...write) =>
      !(await settleBoth(redis.complete(...write), postgres.complete(...write))).includes(false),
    async release(key, owner) {
      await settleBoth(redis.release(key, owner), postgres.release(key, owner));
    },
    onReconnect(listener) {
      redis.onReconnect?.(listener);
      postgres.onReconnect?.(listener);
    },
  };
}

/** Like `Promise.all`, but it waits for the slower one after a failure too, so that the next write cannot overtake it. */
async function settleBoth<Result>(...writes: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(writes);
  return Promise.all(writes);
}
