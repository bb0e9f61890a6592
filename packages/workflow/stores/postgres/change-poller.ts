import { afterInBackground, type Timer } from '../../../core/index.js';

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 500;

/** Calls `poll` soon after each `hurry`, then ever less often, for as long as it returns true. */
export class ChangePoller {
  readonly #poll: () => Promise<boolean>;
  #pauseMs = FIRST_PAUSE_MS;
  #timer: Timer | undefined;
  #polling = false;
  #stopped = false;

  constructor(poll: () => Promise<boolean>) {
    this.#poll = poll;
  }

  hurry(): void {
    if (this.#timer && this.#pauseMs === FIRST_PAUSE_MS) return;
    this.#pauseMs = FIRST_PAUSE_MS;
    if (!this.#polling) this.#schedule();
  }

  stop(): void {
    this.#stopped = true;
    this.#timer?.cancel();
  }

  #schedule(): void {
    this.#timer?.cancel();
    if (!this.#stopped) this.#timer = afterInBackground(this.#pauseMs, () => void this.#round());
  }

  async #round(): Promise<void> {
    this.#timer = undefined;
    this.#polling = true;
    this.#pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS);
    // An outage is reported by the lease; those who wait just go on waiting.
    const again = await this.#poll().catch(() => true);
    this.#polling = false;
    if (again || this.#pauseMs === FIRST_PAUSE_MS) this.#schedule();
  }
}
