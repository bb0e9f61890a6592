import { readFileSync } from 'node:fs';
import express from 'express';
import request from 'supertest';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { createResilience } from '../../packages/core/index.js';
import { errorHandler, resilienceMiddleware } from '../../packages/express/index.js';
import { redisStore } from '../../packages/redis/index.js';
import { startRedis } from '../support/redis.js';
import { PATIENT_MS } from '../support/redis-store.js';

// version-1.json holds the commands that restore what version 1 of the format wrote. Never write it anew: a release
// that cannot find or read these records would run a repeated request again during an upgrade.
const commands = JSON.parse(readFileSync(new URL('version-1.json', import.meta.url), 'utf8'));
const work = vi.fn();
let redis;
let resilience;

beforeAll(async () => {
  redis = await startRedis();
  for (const command of commands) await redis.call(...command);
  const policies = {
    charges: { idempotency: { ttl: '24h' } },
    stock: { circuit_breaker: { shared: true } },
    limited: { rate_limit: { limit: 1, per: '1h', max_wait: 0 } },
  };
  const store = redisStore(redis.url, { timeoutMs: PATIENT_MS });
  resilience = createResilience({ store: { prefix: 'shop' }, policies }, { store, logger: false });
});
afterAll(async () => {
  await resilience.close();
  await redis.stop();
  expect(work).not.toHaveBeenCalled();
});

const keyed = (idempotencyKey) => resilience.policy('charges').execute(work, { idempotencyKey });

test('a stored response is replayed', async () => {
  const app = express()
    .use(express.json(), resilienceMiddleware({ resilience, policy: 'charges' }))
    .use((_request, response) => response.json(work()))
    .use(errorHandler({ resilience }));
  await request(app)
    .post('/charges')
    .set({ Host: 'shop.test', 'Idempotency-Key': 'order-1', Authorization: 'Bearer ann' })
    .send({ cents: 4200 })
    .expect('Idempotent-Replayed', 'true')
    .expect('Location', '/charges/7')
    .expect(201, { id: 7 });
});

test("a function's stored result, failure and claim are honoured", async () => {
  expect(await keyed('result')).toEqual({ id: 7, at: new Date(0) });
  await expect(keyed('failure')).rejects.toMatchObject({ code: 'CONFLICT', message: 'Sold out' });
  await expect(keyed('running')).rejects.toMatchObject({ code: 'IDEMPOTENCY_IN_PROGRESS' });
});

test('a stored breaker and a stored count are honoured', async () => {
  await expect(resilience.policy('stock').execute(work, { key: 'eu' })).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
  await expect(resilience.policy('limited').execute(work)).rejects.toMatchObject({ code: 'RATE_LIMITED' });
});

test.each([
  ['newer', '{"v":2}'],
  ['damaged', '{"v":1,'],
  ['empty', ''],
])('a %s record refuses the call rather than free the key', async (key, record) => {
  const before = await redis.call('keys', '*');
  await resilience.policy('charges').execute(() => 'first', { idempotencyKey: key });
  const stored = (await redis.call('keys', '*')).find((name) => !before.includes(name));
  await redis.call('hset', stored, 'record', record);
  await expect(keyed(key)).rejects.toMatchObject({ code: 'STORE_ERROR' });
});
