import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { postgresStore } from '../../packages/postgres/index.js';
import { PATIENT_MS } from './redis-store.js';
import { recordReports } from './store-reports.js';

export const HOUR = 3_600_000;

/** A connected store that records what it reports, closed when the test ends. */
export function openPostgresStore(target, { prefix = randomUUID() as string, ...options } = {}) {
  const { listener, health, errors, warnings } = recordReports();
  const store = postgresStore(target, { timeoutMs: PATIENT_MS, ...options }).connect(prefix, listener);
  onTestFinished(() => store.close());
  const keys = store.idempotency;
  return {
    keys,
    prefix,
    health,
    errors,
    warnings,
    close: store.close,
    claim: (key, owner = 'me') => keys.claim(key, owner, `by ${owner}`, HOUR),
  };
}

/** A user's pool, without an error listener, that lives until the test ends. */
export function poolFor(settings: pg.PoolConfig): pg.Pool {
  const pool = new pg.Pool(settings);
  onTestFinished(() => (pool.ending ? undefined : pool.end()));
  return pool;
}
