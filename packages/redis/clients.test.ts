import { connect } from 'node:net';
import { Duplex } from 'node:stream';
import * as ioredis6 from 'ioredis';
import * as ioredis5 from 'ioredis5';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type RedisServer, startRedis, startRedisCluster } from '../../test/support/redis.js';
import { eventually, kept, openStore, redisForThisTest, startRelay } from '../../test/support/redis-store.js';

const HOUR = 3_600_000;
const id = { policy: 'inventory', target: 'stock' };

let redis: RedisServer;
let node: RedisServer;
beforeAll(async () => {
  [redis, [node]] = await Promise.all([startRedis(), startRedisCluster(1)]);
});
afterAll(() => Promise.all([redis.stop(), node.stop()]));

const seed = (server = node) => [{ host: '127.0.0.1', port: server.port }];

/** Uses keys and shared breakers, and closes. */
async function expectToWork(target) {
  const store = openStore(target);
  const other = openStore(target, { prefix: store.prefix });
  await store.listen();
  expect(await store.idempotency.claim('key', 'a', 'running', HOUR)).toBeUndefined();
  expect(await other.idempotency.claim('key', 'b', '', HOUR)).toBe('running');
  other.breakers.publish(id, { state: 'closed' });
  await eventually(() => expect(store.heard).toHaveLength(1));
  await store.close();
  expect([...store.health, ...store.warnings]).toEqual([]);
}

// ioredis passes a query's values on as text, whatever the option needs.
test.each([
  'connectTimeout=1000&disconnectTimeout=10&keepAlive=1000&family=4',
  'commandTimeout=0&socketTimeout=0',
  'lazyConnect=&enableOfflineQueue=true&enableReadyCheck=true&enableAutoPipelining=true',
  'retryStrategy=none&reconnectOnError=true&maxRetriesPerRequest=1',
  'monitor=false&scripts=none&stringNumbers=true',
  'protocol=2&db=2&keyPrefix=app:&connectionName=shop',
  'protocol=3',
])('a URL works with ?%s', (query) => expectToWork(`${redis.url}?${query}`));

describe.each([
  [6, ioredis6],
  [5, ioredis5],
])('with ioredis %d', (_version, { Redis, Cluster, AbstractConnector }) => {
  test('a client works over a Unix socket', async () => {
    const server = await redisForThisTest(['--unixsocket', 'redis.sock']);
    const [, directory] = await server.call('config', 'get', 'dir');
    await expectToWork(kept(new Redis(`${directory}/redis.sock`)));
  });

  test('a client works through a tunnel that is no socket', () => {
    class Tunnel extends AbstractConnector {
      constructor() {
        super(0);
      }

      async connect() {
        const socket = connect(redis.port, '127.0.0.1');
        const stream = new Duplex({
          read() {},
          write: (chunk, _encoding, done) => void socket.write(chunk, done),
          destroy: (error, done) => socket.destroy() && done(error),
        });
        socket.on('data', (chunk) => stream.push(chunk));
        this.stream = Object.assign(stream, { setNoDelay() {}, setKeepAlive() {} });
        return stream;
      }
    }
    return expectToWork(kept(new Redis({ ...seed(redis)[0], Connector: Tunnel })));
  });

  test.each([
    ['waits in a blocking command', (client) => void client.blpop('never', 0).catch(() => {})],
    ['is a subscriber', (client) => client.subscribe('news')],
    ['has a transaction open', (client) => client.multi({ pipeline: false })],
    ['has been closed', (client) => client.quit()],
  ])('a client works that %s', async (_what, occupy) => {
    const client = kept(new Redis(redis.url));
    await occupy(client);
    await expectToWork(client);
  });

  test("the store uses the database that the user's client has selected", async () => {
    const client = kept(new Redis(redis.url));
    await client.select(7);
    const store = openStore(client);
    await store.idempotency.claim('key', 'a', '', HOUR);
    expect(await client.keys(`${store.prefix}*`)).toHaveLength(1);
  });

  test('a client that was logged in by hand is used as it is', async () => {
    const server = await redisForThisTest();
    const client = kept(new Redis(server.url));
    await client.config('SET', 'requirepass', 'secret');
    await client.auth('secret');
    expect(await openStore(client).idempotency.claim('key', 'a', '', HOUR)).toBeUndefined();
  });

  test.each([
    ['hangs', (old) => old.pause()],
    ['becomes a replica', (old, next) => old.call('replicaof', '127.0.0.1', next.port)],
  ])('the store follows an address to its new server when the old one %s', async (_what, depose) => {
    const [old, next] = await Promise.all([redisForThisTest(), redisForThisTest()]);
    const relay = await startRelay(old.port);
    const store = openStore(kept(new Redis(relay.url)), { timeoutMs: 500 });
    await store.ready();
    relay.port = next.port;
    await depose(old, next);
    await eventually(() => store.idempotency.claim('key', 'a', '', HOUR));
    expect(await next.call('keys', '*:key')).toHaveLength(1);
  });

  test.each([
    { lazyConnect: true, enableOfflineQueue: false },
    { enableAutoPipelining: true, keyPrefix: 'app:' },
    { scaleReads: 'slave', redisOptions: { stringNumbers: true, db: 1 } },
  ])('a cluster client works with %j', (options) => expectToWork(kept(new Cluster(seed(), options))));

  test('closing the cluster client just before the store is no outage', async () => {
    const cluster = kept(new Cluster(seed()));
    const store = openStore(cluster);
    await store.listen();
    await store.ready();
    await cluster.quit();
    await eventually(() => expect(cluster.status).toBe('end'));
    await store.close();
    expect([...store.health, ...store.warnings]).toEqual([]);
  });

  test.each([
    [['+@all'], 'wrong', 'password is wrong'],
    [['+@all', '-cluster'], 'secret', 'must allow +cluster|slots and +cluster|info'],
    [['+@all', '-cluster|info'], 'secret', 'must allow +cluster|slots and +cluster|info'],
  ])('a cluster user with %j and the password "%s" is told why it fails', async (rules, password, reason) => {
    await node.call('acl', 'setuser', 'app', 'reset', 'on', '>secret', '~*', ...rules);
    const store = openStore(kept(new Cluster(seed(), { redisOptions: { username: 'app', password } })));
    await expect(store.idempotency.claim('key', 'a', '', HOUR)).rejects.toThrow(reason);
  });

  test('a client of the wrong kind for its server is told so', async () => {
    const sentinel = await redisForThisTest(['--sentinel']);
    for (const [client, reason] of [
      [new Cluster(seed(redis)), 'not part of a cluster'],
      [new Redis(sentinel.url), 'if it is a Sentinel'],
    ]) {
      await expect(openStore(kept(client)).idempotency.claim('key', 'a', '', HOUR)).rejects.toThrow(reason);
    }
  });
});
