import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createResilience } from 'opcode-resilience';
import pg from 'pg';
import { serve, workerSettings } from './harness/processes.mjs';

const WARM_UP_CALLS = 4000;
const { name, url, atOnce } = workerSettings();
let charges = 0;
const charge = () => ({ id: ++charges, status: 'paid', cents: 4200 });

function ours() {
  const store = { postgres: url, idempotency: 'postgres' };
  const policy = createResilience({ store, policies: { default: { idempotency: { ttl: '24h' } } } }).policy('default');
  return (idempotencyKey) => policy.execute(charge, { idempotencyKey });
}

async function bare() {
  const pool = new pg.Pool({ connectionString: url });
  await pool.query(`
    CREATE TABLE IF NOT EXISTS bare (key text COLLATE "C" PRIMARY KEY, result text, expires_at timestamptz NOT NULL);
    CREATE INDEX IF NOT EXISTS bare_expiry ON bare (expires_at)`);
  return async (key) => {
    const claim = "INSERT INTO bare VALUES ($1, NULL, now() + interval '30 seconds') ON CONFLICT DO NOTHING";
    if ((await pool.query(claim, [key])).rowCount === 0) return;
    const complete = "UPDATE bare SET result = $2, expires_at = now() + interval '24 hours' WHERE key = $1";
    await pool.query(complete, [key, JSON.stringify(charge())]);
  };
}

const call = await { ours, bare }[name]();

/** Microseconds for each call. */
async function measure(calls) {
  let left = calls;
  const began = performance.now();
  const caller = async () => {
    while (left-- > 0) await call(randomUUID());
  };
  await Promise.all(Array.from({ length: atOnce }, caller));
  return ((performance.now() - began) * 1000) / calls;
}

async function verify() {
  const before = charges;
  const key = randomUUID();
  await call(key);
  await call(key);
  assert.equal(charges, before + 1);
}

await measure(WARM_UP_CALLS);
serve({ measure, verify });
