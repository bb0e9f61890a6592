import { Redis } from 'ioredis';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type RedisServer, startRedis } from '../../test/support/redis.js';
import { eventually, kept, openStore } from '../../test/support/redis-store.js';

const HOUR = 3_600_000;

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

const takeMany = (counter, times) => Promise.all(Array.from({ length: times }, () => counter.take('key')));
const passed = (waits) => waits.filter((waitMs) => waitMs === 0).length;

/** Two processes' counters for one sliding window, and the hash that they keep. */
function slidingWindow(limit, perMs = HOUR) {
  const first = openStore(redis.url);
  const stores = [first, openStore(redis.url, { prefix: first.prefix })];
  const client = kept(new Redis(redis.url));
  const key = async () => (await client.keys(`${first.prefix}:*:sliding`))[0];
  const counters = stores.map((store) => store.rateCounter({ name: 'api', limit, perMs, window: 'sliding' }));
  return { store: first, counters, client, key };
}

test('processes share a sliding window, which takes a whole burst and is apart from the fixed one', async () => {
  const { store, counters } = slidingWindow(50);
  const waits = (await Promise.all(counters.map((counter) => takeMany(counter, 40)))).flat();
  expect(passed(waits)).toBe(50);
  expect(Math.max(...waits)).toBeGreaterThan(HOUR - 60_000);
  expect(Math.max(...waits)).toBeLessThanOrEqual(HOUR);
  expect(await store.rateCounter({ name: 'api', limit: 50, perMs: HOUR }).take('key')).toBe(0);
});

test('only the starts that have left a sliding window make room', async () => {
  const { counters, client, key } = slidingWindow(5);
  await takeMany(counters[0], 5);
  // Redis has no fake clock, so two of the starts are made old.
  await client.hset(await key(), 'expiry1', 1, 'expiry2', 1);
  expect(passed(await takeMany(counters[1], 5))).toBe(2);
});

test('a sliding window keeps at most a hundred batches, and its key expires', async () => {
  const { counters, client, key } = slidingWindow(950);
  expect(passed(await takeMany(counters[0], 1000))).toBe(950);
  expect(await client.hlen(await key())).toBe(3 + 2 * 95);
  expect(await client.pttl(await key())).toBeGreaterThan(HOUR - 60_000);
});

test('a place is free again after the period', async () => {
  const [counter] = slidingWindow(1, 50).counters;
  expect(await counter.take('key')).toBe(0);
  await eventually(async () => expect(await counter.take('key')).toBe(0));
});
