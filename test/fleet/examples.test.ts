import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { redisForThisTest } from '../support/redis-store.js';

vi.setConfig({ testTimeout: 90_000 });

async function linesOf(example, ...args) {
  const main = fileURLToPath(new URL(`../../examples/${example}/main.mjs`, import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [main, ...args], { timeout: 80_000 });
  return stdout.trimEnd().split('\n');
}

test('in a chain of three services a dead last hop gets 3 requests, not 27', async () => {
  expect(await linesOf('chain')).toEqual([
    'A retry loop in each service: the dead hop got 27 requests',
    '  the gateway answered 502',
    'opcode-resilience in each service: the dead hop got 3 requests',
    '  the gateway answered 502 with X-Should-Retry: false',
  ]);
});

test.each(['memory', 'Redis'])('a connection cut after the commit gives one charge, in %s', async (store) => {
  const redis = store === 'Redis' ? await redisForThisTest() : undefined;
  expect(await linesOf('payment', ...(redis ? [redis.url] : []))).toEqual([
    'A plain retry: charges 2, the client got 201',
    'A policy without a key: charges 1, the client got CONNECTION_LOST',
    'A policy with send_key: charges 1, the client got 201 (replayed)',
    '20 clicks with one key: charges 1, the client got 20 times 201',
  ]);
  if (redis) expect(await redis.call('dbsize')).toBe(2);
});
