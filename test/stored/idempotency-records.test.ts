import { readFileSync } from 'node:fs';
import express from 'express';
import { Redis } from 'ioredis';
import request from 'supertest';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createResilience, OpcodeError } from '../../packages/core/public.js';
import { Idempotent } from '../../packages/decorators/index.js';
import { errorHandler, resilienceMiddleware } from '../../packages/express/index.js';
import { redisStore } from '../../packages/redis/index.js';
import { PATIENT_MS, redisForThisTest } from '../support/redis-store.js';

// The names of the keys and the fingerprints are part of the format: others after an upgrade would repeat a write.
test('replays what version 1 stored in Redis, and runs nothing again', async () => {
  const client = new Redis((await redisForThisTest()).url);
  onTestFinished(() => client.disconnect());
  const records = JSON.parse(readFileSync(new URL('idempotency-version-1.json', import.meta.url), 'utf8'));
  for (const [key, fields] of Object.entries(records)) await client.hset(key, fields);

  const resilience = createResilience(
    {
      policies: { default: { idempotency: { ttl: '1h' } }, scoped: { idempotency: { scope: 'tenant' } } },
      routes: { 'POST /charges': 'default', 'POST /refunds': 'scoped' },
    },
    { logger: false, handlers: { tenant: () => 'acme' }, store: redisStore(client, { timeoutMs: PATIENT_MS }) },
  );
  onTestFinished(() => resilience.close());
  const receipt = { cents: 4200, at: new Date(0), signature: Buffer.from('signed') };
  const work = vi.fn(() => receipt);

  const app = express()
    .use(express.json(), resilienceMiddleware({ resilience }))
    .post(['/charges', '/refunds'], (_request, response) => void response.status(201).json({ cents: work().cents }))
    .use(errorHandler({ resilience }));
  for (const path of ['/charges', '/refunds']) {
    await request(app)
      .post(`${path}?currency=eur`)
      .set({ 'Idempotency-Key': path, Authorization: 'Bearer a' })
      .send({ cents: 4200 })
      .expect(201, { cents: 4200 });
  }

  const policy = resilience.policy('default');
  expect(await policy.execute(work, { idempotencyKey: 'paid' })).toEqual(receipt);
  const decline = () => {
    work();
    throw new OpcodeError('CONFLICT', 'Declined');
  };
  await expect(policy.execute(decline, { idempotencyKey: 'declined' })).rejects.toMatchObject({
    code: 'CONFLICT',
    message: 'Declined',
  });

  class Payments {
    @Idempotent((id) => id, { resilience }) async charge(_id) {
      return work();
    }
  }
  expect(await new Payments().charge('order-1')).toEqual(receipt);
  expect(work).not.toHaveBeenCalled();
});
