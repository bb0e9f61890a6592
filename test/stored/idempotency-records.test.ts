import { readFileSync } from 'node:fs';
import express from 'express';
import { Redis } from 'ioredis';
import request from 'supertest';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createResilience, OpcodeError } from '../../packages/core/public.js';
import { Idempotent } from '../../packages/decorators/index.js';
import { errorHandler, resilienceMiddleware } from '../../packages/express/index.js';
import { postgresStore } from '../../packages/postgres/index.js';
import { redisStore } from '../../packages/redis/index.js';
import { startPostgres } from '../support/postgres.js';
import { PATIENT_MS, redisForThisTest } from '../support/redis-store.js';

const stored = (file) => readFileSync(new URL(file, import.meta.url), 'utf8');

async function inRedis() {
  const client = new Redis((await redisForThisTest()).url);
  onTestFinished(() => client.disconnect());
  const records = JSON.parse(stored('idempotency-version-1.json'));
  for (const [key, fields] of Object.entries(records)) await client.hset(key, fields);
  return redisStore(client, { timeoutMs: PATIENT_MS });
}

async function inPostgres() {
  const postgres = await startPostgres();
  onTestFinished(() => postgres.stop());
  const { definition, rows } = JSON.parse(stored('idempotency-postgres-version-1.json'));
  const table = 'opcode_resilience.idempotency';
  await postgres.query(definition.join('\n'));
  await postgres.query(`INSERT INTO ${table} SELECT * FROM json_populate_recordset(null::${table}, $1)`, [
    JSON.stringify(rows),
  ]);
  return postgresStore(postgres.url, { timeoutMs: PATIENT_MS });
}

// The names of the keys and the fingerprints are part of the format: others after an upgrade would repeat a write.
test.each([
  ['Redis', inRedis],
  ['Postgres', inPostgres],
])('replays what version 1 stored in %s, and runs nothing again', async (_name, open) => {
  const resilience = createResilience(
    {
      policies: { default: { idempotency: { ttl: '1h' } }, scoped: { idempotency: { scope: 'tenant' } } },
      routes: { 'POST /charges': 'default', 'POST /refunds': 'scoped' },
    },
    { logger: false, handlers: { tenant: () => 'acme' }, store: await open() },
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

  // The stored table also takes a new key.
  for (const _ of [1, 2]) await policy.execute(work, { idempotencyKey: 'new' });
  expect(work).toHaveBeenCalledOnce();
});
