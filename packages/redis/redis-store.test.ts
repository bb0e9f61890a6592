import { Cluster, Redis } from 'ioredis';
import { Cluster as Cluster5, Redis as Redis5 } from 'ioredis5';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { type RedisServer, startRedis, startRedisCluster } from '../../test/support/redis.js';
import { eventually, kept, openStore } from '../../test/support/redis-store.js';

const MINUTE = 60_000;
const id = { policy: 'inventory', target: 'https://stock.test/{ü}"' };
const open = (remainingMs, forced = false) => ({ state: 'open', remainingMs, forced });
const closed = { state: 'closed' };

let redis: RedisServer;
let cluster: RedisServer[];
beforeAll(async () => {
  [redis, cluster] = await Promise.all([startRedis(), startRedisCluster()]);
});
afterAll(() => Promise.all([redis, ...cluster].map((server) => server.stop())));

const seed = () => [{ host: '127.0.0.1', port: cluster[0].port }];

describe.each([
  ['a URL', () => redis.url],
  ['a client', () => kept(new Redis(redis.url))],
  ['a client with a keyPrefix', () => kept(new Redis(redis.url, { keyPrefix: 'app:', db: 3 }))],
  [
    'a client with unusual options',
    () => {
      const options = { lazyConnect: true, enableOfflineQueue: false, stringNumbers: true, enableAutoPipelining: true };
      return kept(new Redis(redis.url, { ...options, replyMapping: 'resp3' }));
    },
  ],
  ['a cluster', () => kept(new Cluster(seed()))],
  ['a cluster with a keyPrefix', () => kept(new Cluster(seed(), { keyPrefix: 'app:' }))],
  ['an ioredis 5 client', () => kept(new Redis5(redis.url, { keyPrefix: 'app:' }))],
  ['an ioredis 5 cluster', () => kept(new Cluster5(seed(), { redisOptions: { keyPrefix: 'app:' } }))],
])('with %s', (_name, target) => {
  function pair() {
    const first = openStore(target());
    return [first, openStore(target(), { prefix: first.prefix })];
  }

  test('processes share a key, straight after start-up', async () => {
    const stores = pair();
    const [first, second] = stores.map((store) => store.idempotency);
    expect(await first.claim('key', 'a', 'running', MINUTE)).toBeUndefined();
    expect(await second.renew('key', 'b', 'stolen', MINUTE)).toBe(false);
    expect(await first.complete('key', 'a', 'é😀', MINUTE)).toBe(true);
    expect(await second.claim('key', 'b', 'running', MINUTE)).toBe('é😀');
    expect(stores.flatMap((store) => [...store.health, ...store.warnings])).toEqual([]);
  });

  test('processes share a rate limit, for each name and key', async () => {
    const stores = pair();
    const counters = stores.map((store) => store.rateCounter({ name: 'api', limit: 5, perMs: MINUTE }));
    const waits = await Promise.all(Array.from({ length: 20 }, (_, n) => counters[n % 2].take('ann')));
    expect(waits.filter((waitMs) => waitMs === 0)).toHaveLength(5);
    expect(Math.max(...waits)).toBeLessThanOrEqual(MINUTE);
    expect(await counters[0].take('bob')).toBe(0);
    expect(await stores[0].rateCounter({ name: 'other', limit: 5, perMs: MINUTE }).take('ann')).toBe(0);
  });

  test('a breaker is heard by others, and by a later process, but not by its own', async () => {
    const [first, second] = pair();
    await Promise.all([first.listen(), second.listen()]);
    first.breakers.publish(id, open(MINUTE));
    await eventually(() => expect(second.heard).toEqual([{ ...id, ...open(MINUTE) }]));

    const later = openStore(target(), { prefix: first.prefix });
    await later.listen();
    expect(later.heard.at(0)).toMatchObject({ ...id, state: 'open', forced: false });
    expect(later.heard[0].remainingMs).toBeGreaterThan(MINUTE / 2);

    second.breakers.publish(id, closed);
    await eventually(() => expect(first.heard).toEqual([{ ...id, ...closed }]));
    const last = openStore(target(), { prefix: first.prefix });
    await last.listen();
    expect(last.heard).toEqual([]);
  });

  test('the fleet gets one probe, which a release or a change gives back', async () => {
    const stores = pair();
    const claims = () => Promise.all(stores.map((store) => store.breakers.claimProbe(id, MINUTE)));
    const won = await claims();
    expect(won.toSorted()).toEqual([false, true]);
    const [winner, loser] = (won[0] ? stores : stores.toReversed()).map((store) => store.breakers);
    loser.releaseProbe(id);
    expect(await claims()).toEqual([false, false]);
    winner.releaseProbe(id);
    await eventually(async () => expect(await loser.claimProbe(id, MINUTE)).toBe(true));
    loser.publish(id, open(0));
    await eventually(async () => expect(await winner.claimProbe(id, MINUTE)).toBe(true));
  });
});

describe('rate limits', () => {
  test.each([250, 1500])('have a window of exactly %d ms', async (perMs) => {
    const counter = openStore(redis.url).rateCounter({ name: 'api', limit: 1, perMs: perMs });
    // A stall can only shorten a wait, so it asks until one is nearly a whole window.
    const waits = await eventually(async () => {
      const waits = await Promise.all([counter.take('key'), counter.take('key')]);
      expect(Math.max(...waits)).toBeGreaterThan(perMs * 0.7);
      return waits;
    });
    expect(Math.max(...waits)).toBeLessThanOrEqual(perMs);
    await eventually(async () => expect(await counter.take('key')).toBe(0));
  });
});

describe('breakers', () => {
  test('refuse a probe during the cooldown, and while forced open', async () => {
    const { breakers } = openStore(redis.url);
    breakers.publish(id, open(MINUTE));
    expect(await breakers.claimProbe(id, MINUTE)).toBe(false);
    breakers.publish(id, open(Number.POSITIVE_INFINITY, true));
    breakers.publish(id, open(0));
    expect(await breakers.claimProbe(id, MINUTE)).toBe(false);
    breakers.publish(id, closed);
    expect(await breakers.claimProbe(id, MINUTE)).toBe(true);
  });

  test('pass the probe on when its holder has died', async () => {
    const { breakers } = openStore(redis.url);
    expect(await breakers.claimProbe(id, 20)).toBe(true);
    await eventually(async () => expect(await breakers.claimProbe(id, MINUTE)).toBe(true));
  });

  test('agree after opposite changes at the same moment', async () => {
    const first = openStore(redis.url);
    const [second, witness] = [0, 1].map(() => openStore(redis.url, { prefix: first.prefix }));
    await Promise.all([first, second, witness].map((store) => store.listen()));
    first.breakers.publish(id, open(MINUTE));
    second.breakers.publish(id, closed);
    await eventually(() => expect(witness.heard).toHaveLength(2));
    const marker = { policy: 'marker', target: '' };
    witness.breakers.publish(marker, closed);
    const last = witness.heard[1];
    const [winner, loser] = last.state === 'open' ? [first, second] : [second, first];
    await eventually(() => expect(loser.heard).toEqual([last, { ...marker, ...closed }]));
    await eventually(() => expect(winner.heard).toEqual([{ ...marker, ...closed }]));
  });

  test("go by Redis's clock, whatever the host's says", async () => {
    const first = openStore(redis.url);
    vi.setSystemTime('2001-01-01');
    onTestFinished(() => vi.useRealTimers());
    first.breakers.publish(id, open(MINUTE));
    await first.close();
    vi.setSystemTime('2099-01-01');
    const later = openStore(redis.url, { prefix: first.prefix });
    await later.listen();
    expect(later.heard[0].remainingMs).toBeGreaterThan(MINUTE / 2);
  });

  test('stay apart for each prefix, keyPrefix and database, and skip what is not a record', async () => {
    const listener = openStore(redis.url);
    const { prefix } = listener;
    await listener.listen();
    for (const stranger of [
      openStore(redis.url),
      openStore(`${redis.url}/1`, { prefix }),
      openStore(kept(new Redis(redis.url, { keyPrefix: 'other:' })), { prefix }),
    ]) {
      stranger.breakers.publish(id, open(MINUTE));
      await stranger.close();
    }
    for (const text of ['', 'null', '{"breaker":"[1]"}']) {
      expect(await redis.call('publish', `${prefix}:v1:breakers:0`, text)).toBe(1);
    }
    openStore(redis.url, { prefix }).breakers.publish(id, closed);
    await eventually(() => expect(listener.heard).toEqual([{ ...id, ...closed }]));
  });

  test('number at most 10,000, and a forced one outlasts the rest', async () => {
    const store = openStore(redis.url);
    store.breakers.publish(id, open(0, true));
    for (let n = 0; n < 10_010; n++) store.breakers.publish({ policy: 'many', target: `${n}` }, open(MINUTE));
    await store.close();
    expect(await redis.call('hlen', `${store.prefix}:v1:{breakers}:states`)).toBe(10_000);
    const later = openStore(redis.url, { prefix: store.prefix });
    await later.listen();
    expect(later.heard).toContainEqual({ ...id, ...open(0, true) });
  });
});

test("every key expires, has the format's version, and holds no caller's name", async () => {
  const store = openStore(redis.url);
  await store.idempotency.claim('running', 'a', '', MINUTE);
  await store.idempotency.complete('done', 'a', '', MINUTE);
  await store.rateCounter({ name: 'api', limit: 1, perMs: MINUTE }).take('secret-api-key');
  store.breakers.publish(id, open(0));
  await store.breakers.claimProbe(id, MINUTE);
  const keys = await redis.call('keys', `${store.prefix}:v1:*`);
  expect(keys).toHaveLength(6);
  expect(keys.join()).not.toContain('secret');
  for (const key of keys) expect(await redis.call('pttl', key)).toBeGreaterThan(0);
});

test("a user's client is left as it was", async () => {
  const client = kept(new Redis(redis.url));
  await client.ping();
  const describeClient = () => ({
    options: { ...client.options },
    commands: Object.keys(client.scriptsSet),
    listeners: client.eventNames().map((name) => [name, client.listenerCount(name)]),
  });
  const before = describeClient();
  const store = openStore(client);
  await store.listen();
  await store.rateCounter({ name: 'api', limit: 1, perMs: MINUTE }).take('key');
  await store.close();
  expect(describeClient()).toEqual(before);
  expect(await client.ping()).toBe('PONG');
  await expect(store.idempotency.claim('key', 'a', '', MINUTE)).rejects.toMatchObject({ code: 'STORE_ERROR' });
  expect(store.health).toEqual([]);
});
