import type { Socket } from 'node:net';
import type { Pool, PoolClient } from 'pg';
import { beforeFirstUse, createPool, limitOnServer, socketOf } from '../../../postgres/database/pool.js';
import type { Source } from '../../../postgres/database/source.js';
import { CONNECT_LIMIT_MS } from './database.js';

export interface DbosPoolLimits {
  readonly connections: number;
  /** 0 leaves the server's setting. */
  readonly idleTransactionMs: number;
  /** How long a statement may go unanswered. DBOS has no such limit, and would wait for a server that is gone. */
  readonly silenceMs: number;
}

/** The connections that DBOS uses. The pool that it would make for itself lets a broken one end the process. */
export class DbosPool {
  readonly pool: Pool;
  #launched = false;

  constructor(source: Source, { connections, idleTransactionMs, silenceMs }: DbosPoolLimits) {
    const { connectionString = '', options = '' } = source.settings;
    const isSetByUser = `${connectionString} ${options}`.includes('idle_in_transaction_session_timeout');
    this.pool = createPool(source, {
      max: connections,
      connectionTimeoutMillis: source.connectLimitMs ?? CONNECT_LIMIT_MS,
      allowExitOnIdle: false,
      // PgBouncer would refuse these settings at login.
      ...beforeFirstUse(async (client) => {
        if (idleTransactionMs > 0 && !isSetByUser) {
          await client.query(`SET idle_in_transaction_session_timeout = ${Math.ceil(idleTransactionMs)}`);
        }
        if (this.#launched) await limitOnServer(client, silenceMs);
      }),
    });
    this.pool.on('connect', (client) => this.#dropWhenSilent(client, silenceMs));
  }

  /** Until then a statement may take any time, since a migration can build a large index. */
  markLaunched(): void {
    this.#launched = true;
  }

  /** DBOS repeats a statement whose connection broke, on another. */
  #dropWhenSilent(client: PoolClient, silenceMs: number): void {
    const socket = socketOf(client) as Partial<Socket> | undefined;
    socket?.setTimeout?.(silenceMs).on('timeout', () => {
      const isWaiting = (client as { readyForQuery?: boolean }).readyForQuery === false;
      if (isWaiting && this.#launched) socket.destroy?.();
    });
  }
}
