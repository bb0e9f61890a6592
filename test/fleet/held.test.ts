import { Cluster, Redis } from 'ioredis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createResilience } from '../../packages/core/index.js';
import { redisStore } from '../../packages/redis/index.js';
import { startRedisCluster } from '../support/redis.js';
import { eventually, kept, PATIENT_MS, redisForThisTest, startRelay } from '../support/redis-store.js';

const key = { idempotencyKey: 'order-1' };
const SHARED_BREAKER = { circuitBreaker: { shared: true, consecutiveFailures: 1, cooldown: 1, probeTimeout: '1h' } };

function instance(target, policy = {}) {
  const store = redisStore(target, { timeoutMs: PATIENT_MS });
  const resilience = createResilience({ policies: { default: policy } }, { store, logger: false });
  onTestFinished(() => resilience.close());
  return { resilience, execute: (work, options?) => resilience.policy('default').execute(work, options) };
}

/** Starts a call, and resolves once its work is running. */
async function begin({ execute }, options?) {
  let end: ((result: string) => void) | undefined;
  const call = execute(() => new Promise((resolve) => (end = resolve)), options);
  await eventually(() => expect(end).toBeDefined());
  return (result) => {
    end?.(result);
    return call;
  };
}

describe.each([
  ['a URL', (url) => url, 1],
  ['a client', (url) => kept(new Redis(url)), 2],
])('after close(), with %s', (_name, target, connectionsLeft) => {
  test('work that holds a key renews it and stores its result, and no new key is taken', async () => {
    const redis = await redisForThisTest();
    const leaving = instance(target(redis.url), { idempotency: { lease: '300ms' } });
    const end = await begin(leaving, key);
    await leaving.resilience.close();
    await redis.call('flushall');
    await eventually(async () => expect(await redis.call('dbsize')).toBe(1));
    await expect(leaving.execute(() => 'new', { idempotencyKey: 'new' })).rejects.toMatchObject({
      code: 'STORE_ERROR',
    });
    expect(await end('first')).toBe('first');
    await eventually(async () => {
      expect(await redis.call('info', 'clients')).toContain(`connected_clients:${connectionsLeft}\r`);
    });
    expect(await instance(redis.url).execute(() => 'second', key)).toBe('first');
  });
});

test('a process does not run a key that it holds again, even if Redis has forgotten it', async () => {
  const redis = await redisForThisTest();
  const holder = instance(redis.url, { idempotency: { lease: '1h' } });
  const end = await begin(holder, key);
  await redis.call('flushall');
  await expect(holder.execute(() => 'second', key)).rejects.toMatchObject({ code: 'IDEMPOTENCY_IN_PROGRESS' });
  await end('first');
  expect(await holder.execute(() => 'second', key)).toBe('first');
  // Once the result is stored, the process keeps nothing.
  await redis.call('flushall');
  expect(await holder.execute(() => 'third', key)).toBe('third');
});

test('a result that waits for Redis is replayed by its process, and stored later', async () => {
  const redis = await redisForThisTest();
  const relay = await startRelay(redis.port);
  const holder = instance(relay.url);
  const end = await begin(holder, key);
  relay.refusing = true;
  relay.cut();
  await end('first');
  expect(await holder.execute(() => 'second', key)).toBe('first');
  relay.refusing = false;
  const other = instance(redis.url);
  expect(await eventually(() => other.execute(() => 'second', key))).toBe('first');
});

describe("the fleet's probe is given back", () => {
  async function halfOpenPair() {
    const redis = await redisForThisTest();
    const [first, second] = [instance(redis.url, SHARED_BREAKER), instance(redis.url, SHARED_BREAKER)];
    await expect(first.execute(() => Promise.reject(new Error('down')))).rejects.toThrow('down');
    await eventually(() => {
      for (const { resilience } of [first, second]) expect(resilience.breakers()[0].state).toBe('half-open');
    });
    return { redis, first, second };
  }

  test('by a call that is cancelled while it asks for it', async () => {
    const { redis, first, second } = await halfOpenPair();
    const controller = new AbortController();
    const work = vi.fn();
    const call = first.execute(work, { signal: controller.signal });
    controller.abort();
    await expect(call).rejects.toMatchObject({ code: 'CANCELLED' });
    await eventually(async () => expect(await redis.call('info', 'commandstats')).toContain('cmdstat_set:'));
    expect(await eventually(() => second.execute(() => 'probe'))).toBe('probe');
    expect(work).not.toHaveBeenCalled();
  });

  test('by an instance that closes', async () => {
    const { first, second } = await halfOpenPair();
    const end = await begin(first);
    await first.resilience.close();
    await end('unheard');
    expect(await eventually(() => second.execute(() => 'probe'))).toBe('probe');
  });
});

test.each([
  ['a URL', (url) => url],
  ['a client that is slow to reconnect', (url) => kept(new Redis(url, { retryStrategy: () => 3_600_000 }))],
])('with %s, running and just finished keys are written back when Redis restarts empty', async (_name, target) => {
  const redis = await redisForThisTest();
  const holder = instance(target(redis.url), { idempotency: { lease: '1h' } });
  await holder.execute(() => 'first', { idempotencyKey: 'finished' });
  await begin(holder, key);
  await redis.restart();
  await eventually(async () => expect(await redis.call('dbsize')).toBe(2));
  const other = instance(redis.url);
  await expect(other.execute(() => 'second', key)).rejects.toMatchObject({ code: 'IDEMPOTENCY_IN_PROGRESS' });
  expect(await other.execute(() => 'second', { idempotencyKey: 'finished' })).toBe('first');
});

test('running keys are written back when one node of a cluster restarts empty', { timeout: 60_000 }, async () => {
  const nodes = await startRedisCluster();
  onTestFinished(() => Promise.all(nodes.map((node) => node.stop())));
  const holder = instance(kept(new Cluster([{ host: '127.0.0.1', port: nodes[0].port }])), {
    idempotency: { lease: '1h' },
  });
  for (let n = 0; n < 12; n++) await begin(holder, { idempotencyKey: `order-${n}` });
  const held = await nodes[1].call('dbsize');
  expect(held).toBeGreaterThan(0);
  await nodes[1].restart();
  await eventually(async () => expect(await nodes[1].call('dbsize')).toBe(held));
});
