import { isCancellation } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import type {
  AttemptHandle,
  CallOptions,
  KeyClaim,
  KeyedCall,
  KeyIdentity,
  Pipeline,
  Work,
} from '../../pipeline/contract.js';
import { refusal } from './ledger.js';
import { encodeOutcome, type Outcome, replayOutcome } from './stored-outcome.js';

/** Runs a function once for its key. The key is held until the function really ends, even past a timeout. */
export class KeyedFunction<Result> implements KeyedCall<Result> {
  readonly #pipeline: Pipeline;
  readonly #key: unknown;
  readonly #scope: string;
  #claim: KeyClaim | undefined;
  #running = 0;
  #concluded = false;
  #outcome: Outcome<Result> | undefined;
  #stored: Promise<void> | undefined;

  constructor(pipeline: Pipeline, key: unknown, scope: string) {
    this.#pipeline = pipeline;
    this.#key = key;
    this.#scope = scope;
  }

  async run(work: Work<Result>, options: CallOptions<Result>): Promise<Result> {
    try {
      return await this.#pipeline.run((attempt) => this.#track(work, attempt), { ...options, keyed: this });
    } finally {
      // So that a caller who repeats at once gets the outcome, rather than IDEMPOTENCY_IN_PROGRESS.
      await this.#stored;
    }
  }

  identify(): KeyIdentity {
    if (typeof this.#key !== 'string' || this.#key === '') {
      throw refusal('IDEMPOTENCY_KEY_INVALID', {}, 'An idempotency key must be a non-empty string');
    }
    return { key: JSON.stringify(['function', this.#scope, this.#key]) };
  }

  replay(payload: string): Result {
    return replayOutcome(payload) as Result;
  }

  started(claim: KeyClaim): void {
    this.#claim = claim;
  }

  concluded(outcome: Outcome<Result>): void {
    this.#concluded = true;
    // A repeat did not cancel anything, and is better told how the last attempt went.
    const cancelled = 'error' in outcome && isCancellation(outcome.error);
    this.#learn(cancelled ? (this.#outcome ?? outcome) : outcome);
  }

  async #track(work: Work<Result>, attempt: AttemptHandle): Promise<Result> {
    this.#running++;
    try {
      const result = await work(attempt);
      this.#running--;
      this.#learn({ result });
      return result;
    } catch (thrown) {
      this.#running--;
      this.#learn({ error: mapError(thrown, this.#pipeline.policy.errors) });
      throw thrown;
    }
  }

  /** The latest outcome is the real one, except that nothing undoes a success. */
  #learn(outcome: Outcome<Result>): void {
    if (!this.#outcome || 'error' in this.#outcome) this.#outcome = outcome;
    if (this.#concluded && this.#running === 0) this.#stored = this.#claim?.complete(encodeOutcome(this.#outcome));
  }
}
