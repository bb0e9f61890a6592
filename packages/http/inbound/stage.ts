import type { AttemptHandle, OpcodeError } from '../../core/index.js';
import type { Answer } from './answer.js';
import type { Guard } from './guard.js';

export interface Failure {
  readonly kind: 'error';
  /** `error`, or the original under `map_errors: false`. */
  readonly thrown: unknown;
  readonly error: OpcodeError;
}

/** How a call ended, when it was not by the handler's own response. */
export type Outcome =
  /** A fallback or a replay. */
  | { readonly kind: 'answer'; readonly answer: Answer }
  | Failure
  /** Nobody waits for an answer. */
  | { readonly kind: 'cancelled' };

/** The framework's side of a guard: the code that a policy protects, and the way to answer in its place. */
export interface Stage {
  /** Whether `run` may be called again after a failure. */
  readonly repeatable: boolean;
  /** Starts the protected code, which reports to the guard. Must not throw. */
  run(guard: Guard, attempt: AttemptHandle): void;
  /** Undoes what a failed attempt did to the response, beyond its status and headers. */
  reset?(): void;
  /** Must not throw. With `interrupted`, the protected code is still running. */
  finish(outcome: Outcome, interrupted: boolean): void;
}
