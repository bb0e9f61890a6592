import { randomUUID } from 'node:crypto';
import { Cluster } from 'ioredis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { MemoryIdempotencyStore } from '../../packages/core/policies/idempotency/memory-store.js';
import { postgresStore } from '../../packages/postgres/index.js';
import { redisStore } from '../../packages/redis/index.js';
import { startPostgres } from '../support/postgres.js';
import { startRedis, startRedisCluster } from '../support/redis.js';
import { eventually, kept, PATIENT_MS } from '../support/redis-store.js';

const HOUR = 3_600_000;
const patient = { timeoutMs: PATIENT_MS };

let redis;
let nodes;
let postgres;
let latin1Url;
beforeAll(async () => {
  [redis, nodes, postgres] = await Promise.all([startRedis(), startRedisCluster(), startPostgres()]);
  latin1Url = await postgres.createDatabase("ENCODING 'LATIN1'");
});
afterAll(() => Promise.all([redis, ...nodes, postgres].map((server) => server.stop())));

const inMemory = new Map();
const memoryStore = () => ({
  connect(prefix) {
    if (!inMemory.has(prefix)) inMemory.set(prefix, new MemoryIdempotencyStore());
    return { idempotency: inMemory.get(prefix), close: async () => {} };
  },
});

describe.each([
  ['memory', memoryStore],
  ['Redis', () => redisStore(redis.url, patient)],
  ['Redis Cluster', () => redisStore(kept(new Cluster([{ host: '127.0.0.1', port: nodes[0].port }])), patient)],
  ['Postgres', () => postgresStore(postgres.url, patient)],
  ['Postgres in LATIN1', () => postgresStore(latin1Url, patient)],
])('the idempotency store in %s', (_name, provider) => {
  /** Each call stands for another process. */
  function open(prefix = randomUUID()) {
    const reports = [];
    const report = (what) => reports.push(what);
    const shared = provider().connect(prefix, { unavailable: report, recovered: report, warning: report });
    onTestFinished(async () => {
      await shared.close();
      expect(reports).toEqual([]);
    });
    return { prefix, store: shared.idempotency, close: () => shared.close() };
  }

  /** What a repeat finds. It takes a free key. */
  const repeat = (store, key = 'key') => store.claim(key, randomUUID(), 'repeated', HOUR);
  const expiry = (store, key = 'key') => eventually(async () => expect(await repeat(store, key)).toBeUndefined());

  /** Resolves once a record that is written now for `durationMs` has expired by the store's own clock. */
  async function outlast(store, durationMs) {
    const key = randomUUID();
    await store.claim(key, 'timer', '', durationMs);
    await expiry(store, key);
  }

  test.each(['new', 'expired'])('gives a key that is %s to one of many concurrent claims', async (state) => {
    const { store, prefix } = open();
    const stores = [store, open(prefix).store];
    for (const key of ['a', 'b', 'c']) {
      if (state === 'expired') await store.complete(key, 'old', 'old', 1).then(() => outlast(store, 2));
      const found = await Promise.all(
        Array.from({ length: 20 }, (_, n) => stores[n % 2].claim(key, `owner ${n}`, `record ${n}`, HOUR)),
      );
      const winner = found.indexOf(undefined);
      expect(found.toSpliced(winner, 1)).toEqual(Array(19).fill(`record ${winner}`));
    }
  });

  test('lets only the owner renew, complete or release', async () => {
    const { store } = open();
    await store.claim('key', 'a', 'running', HOUR);
    expect([await store.renew('key', 'b', 'stolen', HOUR), await store.complete('key', 'b', 'stolen', HOUR)]).toEqual([
      false,
      false,
    ]);
    await store.release('key', 'b');
    expect(await repeat(store)).toBe('running');
    await store.release('key', 'a');
    await store.release('key', 'a');
    expect(await repeat(store)).toBeUndefined();
  });

  test('keeps a final record whatever its owner sends afterwards', async () => {
    const { store } = open();
    await store.claim('key', 'a', 'running', HOUR);
    expect([await store.complete('key', 'a', 'final', HOUR), await store.complete('key', 'a', 'other', 1)]).toEqual([
      true,
      true,
    ]);
    await store.renew('key', 'a', 'running', 1);
    await store.release('key', 'a');
    await outlast(store, 2);
    expect(await repeat(store)).toBe('final');
  });

  test.each(['renew', 'complete'])('sets a new expiry on %s, later or sooner', async (write) => {
    const { store } = open();
    await store.claim('longer', 'a', 'running', 200);
    await store[write]('longer', 'a', 'kept', HOUR);
    await store.claim('shorter', 'a', 'running', HOUR);
    await store[write]('shorter', 'a', 'kept', 200);
    await expiry(store, 'shorter');
    expect(await repeat(store, 'longer')).toBe('kept');
  });

  test.each(['renew', 'complete'])('lets an expired owner %s a free key, but not one that was taken', async (write) => {
    const { store } = open();
    await store.claim('free', 'old', 'old', 0.5);
    await store.claim('taken', 'old', 'old', 0.5);
    await expiry(store, 'taken');
    await store.release('taken', 'old');
    const keys = ['free', 'forgotten', 'taken'];
    expect(await Promise.all(keys.map((key) => store[write](key, 'old', 'back', HOUR)))).toEqual([true, true, false]);
    expect(await Promise.all(keys.map((key) => repeat(store, key)))).toEqual(['back', 'back', 'repeated']);
  });

  test.each([
    ['nothing', ''],
    ['any language', 'é € 注文 😀'],
    ['quotes and escapes', `'; -- " \\ \\u0041 \\\\ $1 %s \r\n\0`],
    ['2 MB', '€x'.repeat(500_000)],
  ])('gives back a record of %s unchanged', async (_what, record) => {
    const { store } = open();
    await store.complete('key', 'a', record, HOUR);
    expect((await repeat(store)) === record).toBe(true);
  });

  test('takes any duration', async () => {
    const { store } = open();
    await store.claim('key', 'a', 'running', HOUR + 0.25);
    expect(await store.complete('key', 'a', 'final', Number.MAX_SAFE_INTEGER)).toBe(true);
    expect(await repeat(store)).toBe('final');
  });

  test('keeps prefixes apart, and keys that differ only in case', async () => {
    const { store, prefix } = open();
    await store.claim('key', 'a', 'running', HOUR);
    expect([await repeat(store, 'KEY'), await repeat(open(`${prefix}€`).store)]).toEqual([undefined, undefined]);
  });

  test('lets work that has begun finish after close()', async () => {
    const { store, prefix, close } = open();
    for (const key of ['key', 'unused']) await store.claim(key, 'a', 'running', HOUR);
    await close();
    expect([await store.renew('key', 'a', 'running', HOUR), await store.complete('key', 'a', 'final', HOUR)]).toEqual([
      true,
      true,
    ]);
    await store.release('unused', 'a');
    const other = open(prefix).store;
    expect([await repeat(other), await repeat(other, 'unused')]).toEqual(['final', undefined]);
  });
});
