import { AsyncLocalStorage } from 'node:async_hooks';
import type { OpcodeError } from '../errors/opcode-error.js';
import { processWide } from '../state/process-wide.js';
import type { Attempt } from './attempt.js';
import type { AttemptContext } from './contract.js';

// The number changes whenever another version's Attempt could no longer serve as a parent.
export const attemptStorage = processWide('attempt-storage.2', () => new AsyncLocalStorage<Attempt | undefined>());

/**
 * The attempt that the calling code runs in, if any. It is how a decorated method reaches its signal.
 *
 * @example
 * await fetch(url, { signal: currentAttempt()?.signal });
 */
export function currentAttempt(): AttemptContext | undefined {
  const attempt = attemptStorage.getStore();
  // Background work that has outlived its attempt's success is inside no call.
  return attempt && (attempt.working || !attempt.succeeded) ? attempt.context : undefined;
}

/** Runs `work` as if no call were around it, so that it inherits neither cancellation nor a deadline. */
export function outsideAnyCall<Result>(work: () => Result): Result {
  return attemptStorage.run(undefined, work);
}

/** Keeps an attempt's inner state from users' code, and makes the signal only for work that asks for it. */
export class UserContext implements AttemptContext {
  readonly attempt: number;
  readonly #source: Attempt;

  constructor(source: Attempt) {
    this.attempt = source.number;
    this.#source = source;
  }

  get signal(): AbortSignal {
    return this.#source.abortScope.signal;
  }

  get endpoint(): string | undefined {
    return this.#source.destination.endpoint;
  }

  get previousError(): OpcodeError | undefined {
    const { call } = this.#source;
    return call.hasFailedBefore ? call.history.errorBefore(this.attempt) : undefined;
  }

  get heartbeat(): () => void {
    return () => this.#source.heartbeat();
  }
}
