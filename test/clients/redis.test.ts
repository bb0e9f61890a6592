import { Redis } from 'ioredis';
import { Redis as Redis5 } from 'ioredis5';
import { createClient } from 'redis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { until } from '../outbound/upstream.js';
import { type RedisServer, startRedis } from '../support/redis.js';
import { closedPort, codeOf, cutAfter, errorOf, host } from './support.js';

let server: RedisServer;
beforeAll(async () => {
  server = await startRedis();
  await server.call('set', 'text', 'a');
  await server.call('acl', 'setuser', 'reader', 'on', '>reader', '~*', '+@all', '-@write');
});
afterAll(() => server.stop());

const ioredis = (Client) => async (options) => {
  const client = new Client({ host, port: server.port, lazyConnect: true, retryStrategy: null, ...options });
  onTestFinished(() => client.on('error', () => {}).disconnect());
  client.on('error', () => {});
  return Object.assign((...command) => client.call(...command), { client });
};

async function nodeRedis({ port = server.port, socket = {}, ...options } = {}) {
  const client = createClient({ socket: { host, port, reconnectStrategy: false, ...socket }, ...options });
  onTestFinished(() => void (client.isOpen && client.destroy()));
  await client.on('error', () => {}).connect();
  return Object.assign((...command) => client.sendCommand(command), { client });
}

describe.each([
  ['ioredis', ioredis(Redis)],
  ['ioredis 5', ioredis(Redis5)],
  ['node-redis', nodeRedis],
])('%s', (_, connect) => {
  it("knows the caller's mistakes", async () => {
    const call = await connect();
    expect(await codeOf(call('lpush', 'text', 'b'))).toBe('NON_RETRYABLE');
    expect(await codeOf(call('incr', 'text'))).toBe('NON_RETRYABLE');
    expect(await codeOf(call('auth', 'reader', 'wrong'))).toBe('AUTHENTICATION_FAILED');
    await call('auth', 'reader', 'reader');
    expect(await errorOf(call('del', 'text'))).toMatchObject({ code: 'PERMISSION_DENIED', statusCode: 502 });
  });

  it('knows a server that cannot take the command now', async () => {
    const call = await connect();
    await call('config', 'set', 'maxmemory', '1');
    onTestFinished(() => server.call('config', 'set', 'maxmemory', '0'));
    expect(await codeOf(call('set', 'more', 'b'))).toBe('SERVICE_UNAVAILABLE');
    const full = `return redis.error_reply('ERR max number of clients reached')`;
    expect(await codeOf(call('eval', full, '0'))).toBe('RATE_LIMITED');
  });

  it('knows a command that may have run', async () => {
    const call = await connect({ port: await cutAfter('counter', server.port) });
    expect(await codeOf(call('incr', 'counter'))).toBe('CONNECTION_LOST');
    expect(await server.call('getdel', 'counter')).toBe('1');
  });
});

describe.each([
  ['ioredis', ioredis(Redis)],
  ['ioredis 5', ioredis(Redis5)],
])('%s alone', (_, connect) => {
  it('is unreachable only where the command was not queued', async () => {
    const port = await closedPort();
    expect(await codeOf((await connect({ port, enableOfflineQueue: false }))('ping'))).toBe('NETWORK_ERROR');
    const queueing = await connect({ port, retryStrategy: () => 1, maxRetriesPerRequest: 1 });
    expect(await codeOf(queueing('ping'))).toBe('CONNECTION_LOST');
  });

  it('knows its own timeout', async () => {
    const call = await connect({ commandTimeout: 50 });
    expect(await codeOf(call('blpop', 'empty', '0'))).toBe('TIMEOUT_ERROR');
  });

  it('does not take its AbortError for a cancellation', async () => {
    const { client } = await connect({ retryStrategy: () => 1 });
    const id = await client.client('id');
    const replies = client.pipeline().ping().blpop('empty', 0).exec();
    await until(async () => expect(await server.call('client', 'list', 'id', id)).toContain('cmd=blpop'));
    await server.call('client', 'kill', 'id', id);
    const [, [cause]] = await replies;
    expect(await errorOf(Promise.reject(cause))).toMatchObject({
      code: 'CONNECTION_LOST',
      cause: { name: 'AbortError' },
    });
  });
});

describe('node-redis alone', () => {
  it('knows an unreachable server', async () => {
    const port = await closedPort();
    expect(await codeOf(nodeRedis({ port }))).toBe('NETWORK_ERROR');
    expect(await codeOf(nodeRedis({ port, socket: { reconnectStrategy: () => new Error('Enough') } }))).toBe(
      'NETWORK_ERROR',
    );
    expect(await codeOf(createClient({ socket: { host, port } }).ping())).toBe('NETWORK_ERROR');
  });

  it("knows the caller's abort, and its own timeout", async () => {
    const { client } = await nodeRedis();
    expect(await codeOf(client.sendCommand(['ping'], { abortSignal: AbortSignal.abort() }))).toBe('CANCELLED');
    const impatient = nodeRedis({ socket: { socketTimeout: 200 } });
    expect(await codeOf(impatient.then((call) => call('blpop', 'empty', '0')))).toBe('TIMEOUT_ERROR');
  });

  it('tells a transaction that was dropped from one that ran in part', async () => {
    const { client } = await nodeRedis();
    await client.watch('watched');
    await server.call('incr', 'watched');
    expect(await codeOf(client.multi().incr('watched').exec())).toBe('TRANSACTION_CONFLICT');
    expect(await codeOf(client.multi().incr('watched').incr('text').exec())).toBe('NON_RETRYABLE');
    expect(await codeOf(client.set('key', {}))).toBe('NON_RETRYABLE');
  });
});
