import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Cluster } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { startRedisCluster } from '../../test/support/redis.js';
import { eventually, kept, openStore, redisForThisTest } from '../../test/support/redis-store.js';
import { redisStore } from './index.js';

const manual = readFileSync(new URL('../../docs/redis.md', import.meta.url), 'utf8');
const documentedAcl = /`(~shop:[^`]+)`/.exec(manual)[1].split(' ');

const everything = (error) => inspect(error, { depth: null, showHidden: true });

function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

test.each([
  ['', 'does not begin with redis://'],
  ['redis://', 'no host'],
  ['127.0.0.1:6379', 'does not begin with redis://'],
  ['/run/redis.sock', 'For a Unix socket'],
  ['http://user:hunter2@127.0.0.1', 'does not begin with redis://'],
  ['redis://user:1#hunter2@127.0.0.1', 'has a #'],
  ['redis://user:hunter2%@127.0.0.1', 'stray %'],
  ['redis://user:hunter2@127.0.0.1:port', 'host or port'],
  ['redis://user:hunter2@127.0.0.1/first', 'database is not a number'],
  ['redis://user:hunter2@127.0.0.1?sentinels=127.0.0.1', 'sets sentinels'],
  ['redis://user:hunter2@127.0.0.1?replyMapping=resp3&protocol=2', 'replyMapping'],
])('the URL "%s" is refused without being repeated', (url, cause) => {
  const error = thrownBy(() => redisStore(url));
  expect(error).toMatchObject({ code: 'CONFIG_ERROR', message: expect.stringContaining(cause) });
  expect(everything(error)).not.toContain('hunter2');
});

test.each([
  [undefined, {}, 'a URL or an ioredis client'],
  [{ isOpen: true, sendCommand() {} }, {}, 'a URL or an ioredis client'],
  ['redis://127.0.0.1', { timeoutMs: 0 }, 'from 10 to 60000'],
  ['redis://127.0.0.1', { timeoutMs: '1s' }, 'from 10 to 60000'],
  ['redis://127.0.0.1', { timeout: 100 }, 'no option "timeout"'],
  ['redis://127.0.0.1', { prefix: 'app' }, 'store.prefix'],
])('%j with %j is refused', (target, options, message) => {
  const error = thrownBy(() => redisStore(target, options));
  expect(error).toMatchObject({ code: 'CONFIG_ERROR', message: expect.stringContaining(message) });
});

test.each([
  [':hunter2@', '', 'password is wrong'],
  ['', '', 'needs a password'],
  [':s%40cret@', '/99', 'no database with that number'],
])('the credentials "%s" and database "%s" give a reason and no secret', async (credentials, database, reason) => {
  const redis = await redisForThisTest(['--requirepass', 's@cret']);
  const store = openStore(`redis://${credentials}127.0.0.1:${redis.port}${database}`);
  const error = await store.idempotency.claim('key', 'a', 'the record', 1000).catch((thrown) => thrown);
  expect(error.message).toContain(reason);
  expect(store.health).toEqual(['unavailable']);
  expect(everything([error, store.errors])).not.toMatch(/hunter2|cret|the record/);
});

test('the ACL in the docs is enough, and one without channels is warned of', async () => {
  const redis = await redisForThisTest();
  await redis.call('acl', 'setuser', 'app', 'on', '>s@cret', ...documentedAcl, 'resetchannels');
  const connect = () => openStore(`redis://app:s%40cret@127.0.0.1:${redis.port}`, { prefix: 'shop' });
  const deaf = connect();
  await deaf.listen();
  expect(deaf.warnings).toEqual([expect.stringMatching(/not heard.*ACL/)]);
  expect(await deaf.idempotency.claim('key', 'a', '', 1000)).toBeUndefined();

  await redis.call('acl', 'setuser', 'app', '&shop:*');
  const store = connect();
  store.breakers.publish({ policy: 'p', target: 't' }, { state: 'open', remainingMs: 0, forced: false });
  expect(await store.breakers.claimProbe({ policy: 'p', target: 't' }, 1000)).toBe(true);
  expect(await store.rateCounter({ name: 'api', limit: 1, perMs: 1000 }).take('key')).toBe(0);
  await eventually(() => expect(deaf.heard).not.toEqual([]));
  expect([...store.warnings, ...store.health, ...deaf.health]).toEqual([]);
});

test('the ACL in the docs is enough on a cluster', async () => {
  const [node] = await startRedisCluster(1);
  onTestFinished(() => node.stop());
  await node.call('acl', 'setuser', 'app', 'on', '>secret', ...documentedAcl);
  const redisOptions = { username: 'app', password: 'secret' };
  const cluster = kept(new Cluster([{ host: '127.0.0.1', port: node.port }], { redisOptions }));
  const store = openStore(cluster, { prefix: 'shop' });
  await store.listen();
  expect(await store.idempotency.claim('key', 'a', '', 1000)).toBeUndefined();
  expect([...store.warnings, ...store.health]).toEqual([]);
  // What rate limits may send, and what a client sends while slots move.
  const commands =
    'hincrby k f 1,hget k f,hmget k f,hgetall k,hset k f 1,hdel k f,pttl k,pexpire k 1,time,del k,asking';
  for (const command of commands.split(',')) {
    expect(await node.call('acl', 'dryrun', 'app', ...command.replace(' k', ' shop:k').split(' '))).toBe('OK');
  }
});

test.each([
  ['100mb', 'volatile-lru', 1],
  ['100mb', 'allkeys-lfu', 1],
  ['100mb', 'noeviction', 0],
  ['0', 'allkeys-lru', 0],
])('maxmemory %s with %s gives %d warnings', async (maxmemory, policy, count) => {
  const redis = await redisForThisTest(['--maxmemory', maxmemory, '--maxmemory-policy', policy]);
  const store = openStore(redis.url);
  await store.ready();
  await store.ready();
  expect(store.warnings).toEqual(Array(count).fill(expect.stringContaining(`maxmemory-policy ${policy}`)));
});
