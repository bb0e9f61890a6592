import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { redisForThisTest } from '../support/redis-store.js';

const CONFIG = `{ store: { redis }, policies: { default: { idempotency: { ttl: '1h' }, circuit_breaker: { shared: true } } } }`;
const CALL = `createResilience(${CONFIG}, { logger: false })
  .policy('default')
  .execute(() => process.argv[2], { idempotencyKey: 'key' })
  .then(console.log, (error) => console.log(error.code))`;

/** Runs a program that never closes its instance, and gives its output once it has exited by itself. */
async function output(type, program, ...args) {
  const options = { cwd: new URL('../..', import.meta.url), timeout: 25_000 };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [`--input-type=${type}`, '-e', program, ...args],
    options,
  );
  return stdout.trim();
}

describe.each([
  ['module', `import { createResilience } from 'opcode-resilience'`],
  ['commonjs', `const { createResilience } = require('opcode-resilience')`],
])('a %s program exits by itself', (type, header) => {
  const program = `${header}; const redis = process.argv[1]; ${CALL}`;

  test('once its result is stored', async () => {
    const { url } = await redisForThisTest();
    expect(await output(type, program, url, 'first')).toBe('first');
    expect(await output(type, program, url, 'second')).toBe('first');
  });

  test.each(['kill', 'pause'])('once its call has failed, after Redis got a %s', async (outage) => {
    const redis = await redisForThisTest();
    await redis[outage]();
    expect(await output(type, program, redis.url, 'first')).toBe('STORE_ERROR');
  });
});

test('a TLS handshake that hangs does not keep a program alive', async () => {
  const redis = await redisForThisTest();
  redis.pause();
  const program = `import { createResilience } from 'opcode-resilience'; const redis = process.argv[1];
    createResilience(${CONFIG}, { logger: false }).on('store_unavailable', () => console.log('it waited'))`;
  expect(await output('module', program, redis.url.replace('redis:', 'rediss:'))).toBe('');
});

test('a program exits once it has closed its own client', async () => {
  const { url } = await redisForThisTest();
  const program = `import { createResilience } from 'opcode-resilience'; import { Redis } from 'ioredis';
    const redis = new Redis(process.argv[1]); await ${CALL}; await redis.quit()`;
  expect(await output('module', program, url, 'first')).toBe('first');
});

test('watching the Sentinels does not keep a program alive', async () => {
  const [master, sentinel] = await Promise.all([redisForThisTest(), redisForThisTest(['--sentinel'])]);
  await sentinel.call('sentinel', 'monitor', 'main', '127.0.0.1', master.port, 1);
  const program = `import { createResilience } from 'opcode-resilience'; import { Redis } from 'ioredis';
    const redis = new Redis({ name: 'main', sentinels: [{ host: '127.0.0.1', port: process.argv[1] }] });
    await ${CALL}; await redis.quit()`;
  expect(await output('module', program, String(sentinel.port), 'first')).toBe('first');
});
