import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { eventually, openStore, redisForThisTest } from '../../test/support/redis-store.js';
import { redisStore } from './index.js';

const everything = (error) => inspect(error, { depth: null, showHidden: true });

function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

test.each([
  '',
  'redis://',
  'cache.test:6379',
  'http://user:hunter2@cache.test',
  'redis://user:hunter2#@cache.test',
  'redis://user:hunter2%@cache.test',
  'redis://user:hunter2@cache.test:port',
  'redis://user:hunter2@cache.test/first',
])('the URL "%s" is refused without being repeated', (url) => {
  const error = thrownBy(() => redisStore(url));
  expect(error).toMatchObject({ code: 'CONFIG_ERROR', message: expect.stringContaining('must look like redis://') });
  expect(everything(error)).not.toContain('hunter2');
});

test.each([
  [undefined, {}, 'a URL or an ioredis client'],
  [{ isOpen: true, sendCommand() {} }, {}, 'a URL or an ioredis client'],
  ['redis://cache.test', { timeoutMs: 0 }, 'from 10 to 60000'],
  ['redis://cache.test', { timeoutMs: '1s' }, 'from 10 to 60000'],
  ['redis://cache.test', { timeout: 100 }, 'no option "timeout"'],
  ['redis://cache.test', { prefix: 'app' }, 'store.prefix'],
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
  const commands = ['+@read', '+@write', '+@pubsub', '+@connection', '+eval', '+time', '-@dangerous', '+info'];
  await redis.call('acl', 'setuser', 'app', 'on', '>s@cret', '~shop:*', 'resetchannels', ...commands);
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
