import type { ServerResponse } from 'node:http';
import { type AttemptContext, currentAttempt } from '../../../core/index.js';
import { type ResponseState, rerouteResponse, rerouteState } from './reroute.js';
import { StandInResponse } from './stand-in.js';

export interface FenceRules {
  /** Whether the response is complete, so that no attempt may write to it any more. */
  isOver(): boolean;
  /** Whether a retry is running that has no promise, and so shows its result only by what it writes. */
  retryUsesCallbacks(): boolean;
}

/** Drops whatever a failed attempt still writes. Attempts share one response, so their async context tells them apart. */
export class AttemptFence {
  readonly #failed = new Set<AttemptContext | undefined>();
  readonly #rules: FenceRules;

  constructor(rules: FenceRules) {
    this.#rules = rules;
  }

  add(attempt: AttemptContext): void {
    this.#failed.add(attempt);
  }

  delete(attempt: AttemptContext): void {
    this.#failed.delete(attempt);
  }

  /** Puts the fence in front of whatever the response's methods do now. */
  install(response: ServerResponse, state: ResponseState | undefined): void {
    const rule = {
      reads: () => this.#inFailedAttempt(),
      writes: () => this.#inFailedAttempt() || this.#rules.isOver(),
    };
    rerouteResponse(response, new StandInResponse(response), rule);
    rerouteState(state, rule);
  }

  #inFailedAttempt(): boolean {
    const attempt = currentAttempt();
    if (!this.#failed.has(attempt)) return false;
    if (!this.#rules.retryUsesCallbacks()) return true;
    // A pooled connection calls back in the context of the attempt that opened it. So this may be the retry's own
    // answer, and dropping it would leave the client without one.
    this.#failed.delete(attempt);
    return false;
  }
}
