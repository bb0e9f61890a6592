import type { OpcodeError } from '../../core/index.js';
import type { Answer } from './response/answer.js';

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
