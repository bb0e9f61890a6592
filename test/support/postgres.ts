import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import pg from 'pg';

export interface Postgres {
  readonly url: string;
  /** Runs one statement, on a connection of its own. */
  query(text: string, values?: unknown[]): Promise<pg.QueryResultRow[]>;
  /** Makes a database, and gives its URL. */
  createDatabase(options?: string): Promise<string>;
  /** Ends every connection and the server, as `pg_ctl stop` does. */
  shutDown(): Promise<void>;
  /** Ends the server at once, so that it has to recover from its log. */
  crash(): Promise<void>;
  /** After `shutDown` or `crash`, with the same port and data. */
  start(): Promise<void>;
  /** Freezes all of its processes: connections stay open, and nothing is answered. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** Removes the server and its data. */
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
  const lines = createInterface({ input: keeper.stdout })[Symbol.asyncIterator]();
  const nextLine = async (): Promise<string> => {
    const { done, value } = await lines.next();
    if (!done) return value;
    await closed;
    throw new Error(`Postgres did not start:\n${log}`);
  };
  const command = (name: string) => async (): Promise<void> => {
    keeper.stdin.write(`${name}\n`);
    await nextLine();
  };
  const url = await nextLine();
  return {
    url,
    query: (text, values) => queryOnce(url, text, values),
    async createDatabase(options = '') {
      const name = `test_${randomUUID().slice(0, 8)}`;
      await queryOnce(url, `CREATE DATABASE ${name} TEMPLATE template0 ${options}`);
      return url.replace(/postgres$/, name);
    },
    shutDown: command('shutDown'),
    crash: command('crash'),
    start: command('start'),
    pause: command('pause'),
    resume: command('resume'),
    async stop() {
      keeper.stdin.end();
      await closed;
    },
  };
}

/** Runs one statement, on a connection of its own. */
export async function queryOnce(url: string, text: string, values?: unknown[]): Promise<pg.QueryResultRow[]> {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}
