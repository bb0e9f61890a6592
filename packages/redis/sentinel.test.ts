import { Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startSentinels } from '../../test/support/redis.js';
import { eventually, kept, openStore, redisForThisTest } from '../../test/support/redis-store.js';

vi.setConfig({ testTimeout: 90_000 });

const HOUR = 3_600_000;
const id = { policy: 'inventory', target: 'stock' };

const addressOf = ({ port }) => ({ host: '127.0.0.1', port });
const holds = (server, store, key) => server.call('exists', `${store.prefix}:v1:idempotency:${key}`);

/** A Sentinel that watches `master` alone, so that the test decides what it names. */
async function sentinelOf(master) {
  const sentinel = await redisForThisTest(['--sentinel']);
  await sentinel.call('sentinel', 'monitor', 'main', '127.0.0.1', master.port, 2);
  return sentinel;
}

test('the store leaves a hung master for its replica, whether busy or idle, and stays there when it wakes', async () => {
  const { master, replica, options, failOverQuickly, stop } = await startSentinels(1);
  onTestFinished(stop);
  const stores = [Redis, Redis5].map((Client) => openStore(kept(new Client(options)), { timeoutMs: 1000 }));
  const [busy, idle] = stores;
  for (const store of stores) await store.ready();
  await idle.listen();
  await failOverQuickly();
  master.pause();
  await eventually(() => busy.idempotency.complete('during', 'a', 'final', HOUR));
  await eventually(async () => expect(await replica.call('pubsub', 'channels', `${idle.prefix}*`)).toHaveLength(1));
  master.resume();
  for (const store of stores) {
    await eventually(() => store.idempotency.complete('after', 'a', 'final', HOUR));
    expect([await holds(master, store, 'after'), await holds(replica, store, 'after')]).toEqual([0, 1]);
  }
  openStore(replica.url, { prefix: idle.prefix }).breakers.publish(id, { state: 'closed' });
  await eventually(() => expect(idle.heard).toHaveLength(1));
});

test('results that a deposed master acknowledged are stored again, and a Sentinel that is behind is overruled', async () => {
  const { master, replica, sentinels, options, stop } = await startSentinels(1);
  onTestFinished(stop);
  // It watches a server of its own, so it never hears of the failover, and natMap makes that server the old master.
  const stranger = await redisForThisTest();
  const behind = await sentinelOf(stranger);
  const natMap = { [`127.0.0.1:${stranger.port}`]: addressOf(master) };
  const store = openStore(kept(new Redis({ ...options, natMap, sentinels: [behind, ...sentinels].map(addressOf) })));
  await store.ready();

  await sentinels[0].call('sentinel', 'failover', 'main');
  const keys: string[] = [];
  await eventually(async () => {
    const key = `key ${keys.length}`;
    await store.idempotency.complete(key, 'a', 'final', HOUR);
    keys.push(key);
    expect(await holds(master, store, key)).toBe(0);
  });
  await eventually(async () => {
    for (const key of keys) expect(await holds(replica, store, key)).toBe(1);
  });
});

test('a hung Sentinel delays nothing, and the master stays in use while no Sentinel answers', async () => {
  const master = await redisForThisTest();
  const [hung, working] = await Promise.all([sentinelOf(master), sentinelOf(await redisForThisTest())]);
  await working.call('sentinel', 'monitor', 'other', '127.0.0.1', master.port, 2);
  hung.pause();
  const store = openStore(
    kept(new Redis({ name: 'other', sentinels: [hung, working].map(addressOf), lazyConnect: true })),
  );
  expect(await store.idempotency.claim('first', 'a', '', HOUR)).toBeUndefined();
  await Promise.all([hung.kill(), working.kill()]);
  expect(await store.idempotency.claim('second', 'a', '', HOUR)).toBeUndefined();
  expect(store.health).toEqual([]);
});

test('Sentinels that the client does not list are found', async () => {
  const master = await redisForThisTest();
  const [listed, other] = await Promise.all([sentinelOf(master), sentinelOf(master)]);
  await eventually(async () => expect(await listed.call('sentinel', 'sentinels', 'main')).toHaveLength(1));
  const store = openStore(kept(new Redis({ name: 'main', sentinels: [addressOf(listed)], lazyConnect: true })));
  await eventually(async () => expect(await other.call('client', 'list')).toContain('get-master-addr-by-name'));
  await listed.kill();
  await master.restart();
  await store.ready();
  await store.close();
  await eventually(async () => expect(await other.call('client', 'list')).not.toContain('get-master-addr-by-name'));
});

test.each([
  [{}, undefined],
  [{ role: 'slave', failoverDetector: true }, undefined],
  [{ name: 'unknown' }, "the client's `name` is unknown there"],
  [{ sentinelPassword: 'wrong' }, 'password is wrong'],
])('with passwords, a database, the least ACL and %j, the failure is %s', async (changes, reason) => {
  const master = await redisForThisTest();
  const sentinel = await sentinelOf(master);
  await master.call('acl', 'setuser', 'app', 'on', '>for-redis', '~*', '+@all');
  await sentinel.call('acl', 'setuser', 'asker', 'on', '>for-sentinel', '+sentinel|get-master-addr-by-name');
  const client = new Redis({
    ...{ name: 'main', sentinels: [addressOf(sentinel)], lazyConnect: true, db: 2 },
    ...{ username: 'app', password: 'for-redis', sentinelUsername: 'asker', sentinelPassword: 'for-sentinel' },
    ...changes,
  });
  const claim = openStore(kept(client)).idempotency.claim('key', 'a', '', HOUR);
  if (reason) return expect(claim).rejects.toThrow(reason);
  await claim;
  expect(await master.call('info', 'keyspace')).toContain('db2:keys=1');
});
