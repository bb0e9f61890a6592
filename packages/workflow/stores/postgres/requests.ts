import { after } from '../../../core/index.js';
import { storeError } from '../../../postgres/database/errors.js';
import { closedError } from '../store.js';
import { ANSWER_LIMIT_MS } from './database.js';

/** The work that is using the database. A pool that is closed under it would leave it hanging. */
export class Requests {
  readonly #open = new Set<Promise<unknown>>();
  #closed = false;

  /** DBOS retries for as long as the database is away; a caller must not wait that long. */
  make<Result>(what: string, request: () => Promise<Result>): Promise<Result> {
    if (this.#closed) return Promise.reject(closedError());
    return new Promise((resolve, reject) => {
      const timer = after(ANSWER_LIMIT_MS, () => reject(storeError(new Error('there was no answer in time'), what)));
      this.track(request())
        .then(resolve, (thrown: unknown) => reject(storeError(thrown, what)))
        .finally(() => timer.cancel());
    });
  }

  track<Result>(work: Promise<Result>): Promise<Result> {
    const forget = (): boolean => this.#open.delete(work);
    this.#open.add(work);
    work.then(forget, forget);
    return work;
  }

  /** Takes no more, and resolves when those under way have ended. */
  close(): Promise<unknown> {
    this.#closed = true;
    return Promise.allSettled(this.#open);
  }
}
