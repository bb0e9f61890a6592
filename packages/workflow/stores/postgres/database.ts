import type { Pool, PoolClient, QueryResultRow } from 'pg';
import { sleep } from '../../../core/index.js';
import { beforeFirstUse, createPool, limitOnServer } from '../../../postgres/database/pool.js';
import type { Source } from '../../../postgres/database/source.js';
import { createTables } from '../../../postgres/database/tables.js';

export const CONNECT_LIMIT_MS = 10_000;
const START_LIMIT_MS = 120_000;
const LOCK_PAUSE_MS = 100;
export const ANSWER_LIMIT_MS = 15_000;

// DBOS keeps the runs themselves. These tables hold what it lacks: which workers are alive, and runs by status.
const TABLES = `
  CREATE TABLE IF NOT EXISTS opcode_resilience.workers_v1 (
    id text PRIMARY KEY,
    application text NOT NULL,
    expires_at timestamptz NOT NULL
  );
  CREATE TABLE IF NOT EXISTS opcode_resilience.runs_v1 (
    application text NOT NULL,
    id text NOT NULL,
    serial bigserial,
    root_id text NOT NULL,
    workflow text NOT NULL,
    status text NOT NULL,
    position integer NOT NULL,
    episode integer NOT NULL,
    summary text NOT NULL,
    expires_at timestamptz,
    PRIMARY KEY (application, id)
  );
  CREATE INDEX IF NOT EXISTS runs_v1_serial ON opcode_resilience.runs_v1 (application, serial);
  CREATE INDEX IF NOT EXISTS runs_v1_status ON opcode_resilience.runs_v1 (application, status, serial);
  CREATE INDEX IF NOT EXISTS runs_v1_workflow ON opcode_resilience.runs_v1 (application, workflow, serial);
  CREATE INDEX IF NOT EXISTS runs_v1_root ON opcode_resilience.runs_v1 (root_id);
  CREATE INDEX IF NOT EXISTS runs_v1_expiry ON opcode_resilience.runs_v1 (application, expires_at)
    WHERE expires_at IS NOT NULL;`;

export class Database {
  readonly #pool: Pool;

  constructor(source: Source, connections: number) {
    this.#pool = createPool(source, {
      max: connections,
      connectionTimeoutMillis: source.connectLimitMs ?? CONNECT_LIMIT_MS,
      query_timeout: ANSWER_LIMIT_MS,
      ...beforeFirstUse((client) => limitOnServer(client, ANSWER_LIMIT_MS)),
    });
  }

  /** DBOS's migrations fail when two workers run them at once, as on a fleet's first start. */
  async oneWorkerAtATime(work: () => Promise<void>): Promise<void> {
    const tryLock = "SELECT pg_try_advisory_xact_lock(hashtext('opcode_resilience.start')) AS locked";
    let locked = false;
    // Each try is a transaction of its own. The migrations' index builds wait for the end of any transaction that
    // they catch with a snapshot, so one that lasted until the lock was free would deadlock with them.
    while (!locked) {
      await this.transaction(async (client) => {
        await client.query(`SET LOCAL idle_in_transaction_session_timeout = ${START_LIMIT_MS}`);
        locked = (await client.query(tryLock)).rows[0].locked;
        if (locked) await work();
      });
      if (!locked) await sleep(LOCK_PAUSE_MS);
    }
  }

  createTables(): Promise<void> {
    return createTables((text) => this.query(text), 'runs_v1', TABLES);
  }

  async query<Row extends QueryResultRow>(text: string, values: unknown[] = []): Promise<Row[]> {
    return (await this.#pool.query<Row>(text, values)).rows;
  }

  async transaction(work: (client: PoolClient) => Promise<unknown>): Promise<void> {
    const client = await this.#pool.connect();
    try {
      // The limit frees the locks of a worker that freezes half-way.
      await client.query(
        `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = ${ANSWER_LIMIT_MS}`,
      );
      await work(client);
      await client.query('COMMIT');
      client.release();
    } catch (thrown) {
      // Dropping the connection rolls back, also where it no longer answers.
      client.release(true);
      throw thrown;
    }
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}
