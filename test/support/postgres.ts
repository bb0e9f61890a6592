import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';

export interface Postgres {
  readonly url: string;
  /** Runs one statement, on a connection of its own. */
  query(text: string, values?: unknown[]): Promise<pg.QueryResultRow[]>;
  stop(): Promise<void>;
}

/** A Postgres server of the test's own, on loopback. It ends with this process at the latest. */
export async function startPostgres(): Promise<Postgres> {
  // Detached, so that it lives to clean up when the whole process group is killed.
  const keeper = spawn(process.execPath, [join(import.meta.dirname, 'postgres-server.mjs')], { detached: true });
  const closed = once(keeper, 'close');
  let log = '';
  keeper.stderr.on('data', (chunk) => {
    log += chunk;
  });
  const url = await new Promise<string>((resolve, reject) => {
    createInterface({ input: keeper.stdout }).once('line', resolve);
    closed.then(() => reject(new Error(`Postgres did not start:\n${log}`)), reject);
  });
  return {
    url,
    async query(text, values) {
      const client = new pg.Client(url);
      await client.connect();
      try {
        return (await client.query(text, values)).rows;
      } finally {
        await client.end();
      }
    },
    async stop() {
      keeper.stdin.end();
      await closed;
    },
  };
}
