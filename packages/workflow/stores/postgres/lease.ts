import { randomUUID } from 'node:crypto';
import { afterInBackground, now, type Timer } from '../../../core/index.js';
import type { Database } from './database.js';

/** A worker gives up before the others may take over, so that its steps are aborted by then. */
const HELD_SHARE = 0.8;

/** This worker's claim to be alive. It expires by the database's clock, so workers' clocks need not agree. */
export class Lease {
  /** DBOS's executor id. Two live processes with the same one would run a step twice. */
  readonly workerId = randomUUID();
  readonly #database: Database;
  readonly #application: string;
  readonly #leaseMs: number;
  readonly #onLost: () => void;
  #heldUntil: number | undefined;
  #timer: Timer | undefined;

  constructor(database: Database, application: string, leaseMs: number, onLost: () => void) {
    this.#database = database;
    this.#application = application;
    this.#leaseMs = leaseMs;
    this.#onLost = onLost;
  }

  /** Reads the clock, since the timer comes late in a process that was paused. */
  check(): boolean {
    if (this.#heldUntil !== undefined && now() >= this.#heldUntil) this.#lose();
    return this.#heldUntil !== undefined;
  }

  async renew(): Promise<void> {
    const heldUntil = now() + this.#leaseMs * HELD_SHARE;
    await this.#expireIn(this.#leaseMs);
    // If there was a gap, runs may have been taken over in it.
    this.check();
    this.#timer?.cancel();
    if (now() >= heldUntil) return;
    this.#heldUntil = heldUntil;
    this.#timer = afterInBackground(heldUntil - now(), () => this.#lose());
  }

  /** Lets the others take over at once. */
  async release(): Promise<void> {
    this.#timer?.cancel();
    this.#heldUntil = undefined;
    await this.#expireIn(0);
  }

  #lose(): void {
    this.#timer?.cancel();
    this.#heldUntil = undefined;
    this.#onLost();
  }

  async #expireIn(ms: number): Promise<void> {
    await this.#database.query(
      `INSERT INTO opcode_resilience.workers_v1 VALUES ($1, $2, now() + $3 * interval '1 millisecond')
       ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at`,
      [this.workerId, this.#application, ms],
    );
  }
}
