import { Cluster, Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startRedisCluster, startReplica } from '../../test/support/redis.js';
import { eventually, kept, openStore, redisForThisTest, startRelay } from '../../test/support/redis-store.js';

const HOUR = 3_600_000;
const STORE_ERROR = { code: 'STORE_ERROR' };
const id = { policy: 'inventory', target: 'stock' };
const open = { state: 'open', remainingMs: HOUR, forced: false };

describe.each([
  ['a URL', (url) => url],
  ['a client', (url) => kept(new Redis(url, { maxRetriesPerRequest: null }))],
  ['an ioredis 5 client', (url) => kept(new Redis5(url, { autoResendUnfulfilledCommands: false }))],
])('with %s', (_name, target) => {
  test.each([
    ['dies', 'kill', 'start'],
    ['hangs', 'pause', 'resume'],
  ])('when Redis %s, commands fail, one event says so, and it recovers', async (_what, stop, mend) => {
    const redis = await redisForThisTest();
    const store = openStore(target(redis.url), { timeoutMs: 1000 });
    await store.ready();
    await store.listen();
    await redis[stop]();
    for (let round = 0; round < 3; round++) {
      store.breakers.publish(id, open);
      await Promise.all(
        [
          store.idempotency.claim(`key ${round}`, 'owner', 'record', HOUR),
          store.rateCounter({ name: 'api', limit: 1, perMs: HOUR }).take('key'),
          store.breakers.claimProbe({ ...id, target: 'other' }, HOUR),
        ].map((command) => expect(command).rejects.toMatchObject(STORE_ERROR)),
      );
    }
    await eventually(() => expect(store.health).toEqual(['unavailable']));
    await redis[mend]();
    await eventually(() => expect(store.health).toEqual(['unavailable', 'recovered']));
    // Neither the claims that landed late nor those that were never sent hold their keys.
    for (const key of ['key 0', 'key 2']) {
      expect(await store.idempotency.claim(key, 'next', 'record', HOUR)).toBeUndefined();
    }
    expect(await store.breakers.claimProbe({ ...id, target: 'other' }, HOUR)).toBe(true);
    openStore(redis.url, { prefix: store.prefix }).breakers.publish({ ...id, target: 'later' }, open);
    await eventually(() => expect(store.heard.at(-1)).toMatchObject({ target: 'later', state: 'open' }));
  });

  test('a process may start before Redis does', async () => {
    const redis = await redisForThisTest();
    await redis.kill();
    const store = openStore(target(redis.url));
    await store.listen();
    await expect(store.idempotency.claim('key', 'a', '', HOUR)).rejects.toMatchObject(STORE_ERROR);
    await redis.start();
    await eventually(() => expect(store.health).toEqual(['unavailable', 'recovered']));
  });

  test('a connection that the server closes is replaced without an outage', async () => {
    const redis = await redisForThisTest();
    const store = openStore(target(redis.url));
    await store.ready();
    await redis.call('client', 'kill', 'type', 'normal');
    await eventually(async () => expect(await redis.call('client', 'list')).toContain('cmd=info'));
    expect(await store.idempotency.claim('key', 'a', '', HOUR)).toBeUndefined();
    expect(store.health).toEqual([]);
  });
});

test('a claim that lands late is taken back even when its process has gone', async () => {
  const redis = await redisForThisTest();
  const store = openStore(redis.url, { timeoutMs: 500 });
  await store.ready();
  redis.pause();
  await expect(store.idempotency.claim('key', 'a', '', HOUR)).rejects.toThrow('no answer within 500 ms');
  await store.close();
  redis.resume();
  await eventually(async () => expect(await redis.call('info', 'commandstats')).toContain('cmdstat_del:'));
  expect(await redis.call('keys', '*:key')).toEqual([]);
});

test('a claim whose reply was lost is taken back on the next connection', async () => {
  const relay = await startRelay((await redisForThisTest()).port);
  const store = openStore(relay.url);
  await store.ready();
  relay.loseNextReply = relay.refusing = true;
  await expect(store.idempotency.claim('key', 'a', 'first', HOUR)).rejects.toMatchObject(STORE_ERROR);
  relay.refusing = false;
  await store.ready();
  expect(await store.idempotency.claim('key', 'b', 'second', HOUR)).toBeUndefined();
});

test('a command whose connection is cut is sent again, and gets the answer of the first time', async () => {
  const relay = await startRelay((await redisForThisTest()).port);
  const store = openStore(kept(new Redis(relay.url)));
  for (const [command, answer] of [
    [() => store.idempotency.claim('key', 'a', 'running', HOUR), undefined],
    [() => store.idempotency.complete('key', 'a', 'final', HOUR), true],
    [() => store.breakers.claimProbe(id, HOUR), true],
  ]) {
    await store.ready();
    relay.loseNextReply = true;
    expect(await command()).toBe(answer);
    expect(relay.loseNextReply).toBe(false);
  }
});

test('a release during an outage is made afterwards, and missed breaker changes are caught up on', async () => {
  const redis = await redisForThisTest();
  const relay = await startRelay(redis.port);
  const store = openStore(relay.url);
  const other = openStore(redis.url, { prefix: store.prefix });
  await store.idempotency.claim('key', 'a', 'running', HOUR);
  await store.listen();
  other.breakers.publish(id, { ...open, forced: true });
  await eventually(() => expect(store.heard).toHaveLength(1));

  relay.refusing = true;
  relay.cut();
  await eventually(() => expect(store.health).toEqual(['unavailable']));
  await expect(store.idempotency.release('key', 'a')).rejects.toMatchObject(STORE_ERROR);
  other.breakers.publish(id, { state: 'closed' });
  other.breakers.publish({ ...id, target: 'other' }, open);
  await other.ready();
  relay.refusing = false;

  await eventually(() => expect(store.heard).toContainEqual({ ...id, state: 'closed' }));
  expect(store.heard).toContainEqual(expect.objectContaining({ target: 'other', state: 'open' }));
  expect(await other.idempotency.claim('key', 'b', 'running', HOUR)).toBeUndefined();
});

test('a blocked event loop is not taken for a hung Redis', async () => {
  const redis = await redisForThisTest();
  const store = openStore(redis.url, { timeoutMs: 1000 });
  await store.ready();
  redis.pause();
  const claim = store.idempotency.claim('key', 'a', '', HOUR);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
  setTimeout(() => redis.resume(), 5);
  expect(await claim).toBeUndefined();
  expect(store.health).toEqual([]);
});

test("nothing piles up in a user's cluster client while Redis hangs", async () => {
  const nodes = await startRedisCluster(1);
  onTestFinished(() => nodes[0].stop());
  const cluster = kept(new Cluster([{ host: '127.0.0.1', port: nodes[0].port }]));
  const store = openStore(cluster, { timeoutMs: 100 });
  await store.ready();
  const [client] = cluster.nodes();
  nodes[0].pause();
  const counter = store.rateCounter({ name: 'api', limit: 1, perMs: HOUR });
  for (let n = 0; n < 50; n++) {
    await expect(counter.take('key')).rejects.toMatchObject(STORE_ERROR);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  // The first command, and one health check.
  expect(client.commandQueue.length + client.offlineQueue.length).toBe(2);
});

test('a full Redis refuses new keys, but replays and completes those that it has', async () => {
  const redis = await redisForThisTest();
  const store = openStore(redis.url);
  const { claim, renew, complete } = store.idempotency;
  await claim('key', 'a', 'running', HOUR);
  await redis.call('config', 'set', 'maxmemory', 1);
  await expect(claim('new', 'b', 'running', HOUR)).rejects.toThrow('out of memory');
  expect(await renew('key', 'a', 'running', HOUR)).toBe(true);
  expect(await complete('key', 'a', 'final', HOUR)).toBe(true);
  expect(await claim('key', 'c', 'running', HOUR)).toBe('final');
  expect(store.warnings).toEqual([expect.stringContaining('out of memory')]);
  expect(store.health).toEqual([]);
});

test('only a refusal that no operator can mend is permanent', async () => {
  const redis = await redisForThisTest(['--proto-max-bulk-len', '1mb']);
  const store = openStore(redis.url);
  const failure = (key, record = '') => store.idempotency.complete(key, 'a', record, HOUR).catch((error) => error);
  const failed = (category, reason) => ({ category, message: expect.stringContaining(reason) });
  await redis.call('set', `${store.prefix}:v1:idempotency:foreign`, 'text');
  expect(await failure('foreign')).toMatchObject(failed('permanent', 'WRONGTYPE'));
  expect(await failure('large', 'x'.repeat(1_400_000))).toMatchObject(failed('permanent', 'proto-max-bulk-len'));
  await redis.call('config', 'set', 'proto-max-bulk-len', '10mb', 'client-query-buffer-limit', '1mb');
  await store.ready();
  expect(await failure('large', 'x'.repeat(1_400_000))).toMatchObject(failed('permanent', 'query-buffer-limit'));
  await store.ready();
  await redis.call('acl', 'setuser', 'default', '-hset');
  expect(await failure('key')).toMatchObject(failed('transient', 'ACL'));
});

test('closing reports nothing, whatever is under way', async () => {
  const redis = await redisForThisTest();
  const stores = [openStore(redis.url), openStore(redis.url), openStore(redis.url, { timeoutMs: 1000 })];
  const [connecting, subscribing, waiting] = stores;
  await Promise.all([connecting.close(), subscribing.listen(), subscribing.close(), waiting.ready()]);
  redis.pause();
  waiting.breakers.publish(id, open);
  await waiting.close();
  expect(stores.flatMap((store) => [...store.health, ...store.warnings])).toEqual([]);
});

test('a master that became a replica is down until it is a master again', async () => {
  const [redis, master] = await Promise.all([redisForThisTest(), redisForThisTest()]);
  const store = openStore(redis.url);
  await store.ready();
  await redis.call('replicaof', '127.0.0.1', master.port);
  await expect(store.idempotency.claim('key', 'a', '', HOUR)).rejects.toThrow('read-only replica');
  await redis.call('replicaof', 'no', 'one');
  await eventually(() => expect(store.health).toEqual(['unavailable', 'recovered']));
});

test('one hung node of a cluster is one outage', { timeout: 60_000 }, async () => {
  const nodes = await startRedisCluster();
  onTestFinished(() => Promise.all(nodes.map((node) => node.stop())));
  const store = openStore(kept(new Cluster([{ host: '127.0.0.1', port: nodes[0].port }])), { timeoutMs: 1000 });
  await store.ready();
  const keys = Array.from({ length: 40 }, (_, n) => `key ${n}`);
  const claimAll = (owner) => Promise.allSettled(keys.map((key) => store.idempotency.claim(key, owner, owner, HOUR)));
  nodes[1].pause();
  const first = await claimAll('a');
  await new Promise((resolve) => setTimeout(resolve, 1500));
  expect(store.health).toEqual(['unavailable']);
  nodes[1].resume();
  await eventually(() => expect(store.health).toEqual(['unavailable', 'recovered']));
  await eventually(async () => {
    const found = (await claimAll('b')).map(({ value }) => value);
    expect(found).toEqual(first.map(({ status }) => (status === 'fulfilled' ? 'a' : undefined)));
  });
});

test('a cluster recovers when a replica replaces its hung master', { timeout: 90_000 }, async () => {
  const nodes = await startRedisCluster();
  onTestFinished(() => Promise.all(nodes.map((node) => node.stop())));
  const replica = await startReplica(nodes[1], nodes);
  onTestFinished(() => replica.stop());
  const store = openStore(kept(new Cluster([{ host: '127.0.0.1', port: nodes[0].port }])), { timeoutMs: 1000 });
  await store.ready();
  const keys = Array.from({ length: 40 }, (_, n) => `key ${n}`);
  const claimAll = () => Promise.all(keys.map((key) => store.idempotency.claim(key, 'a', '', HOUR)));
  await claimAll();
  nodes[1].pause();
  await expect(claimAll()).rejects.toMatchObject(STORE_ERROR);
  await replica.call('cluster', 'failover', 'takeover');
  await eventually(claimAll);
  expect(store.health.at(-1)).toBe('recovered');
});
