export type BreakerState = 'closed' | 'open' | 'half-open';

export interface BreakerStatus {
  readonly policy: string;
  /** `*` for a breaker with `scope: policy`. */
  readonly target: string;
  readonly state: BreakerState;
  /** Present for a breaker in auto mode. */
  readonly mode?: 'auto';
  /** It was opened by hand, and stays open until it is reset. */
  readonly forced: boolean;
  /** What is left of the cooldown. */
  readonly retryAfterMs: number;
}

/**
 * One breaker as it was when `breakers()` was called, with its controls.
 *
 * @example
 * resilience.breakers().find(({ target }) => target === 'https://api.example.com')?.reset();
 */
export interface BreakerControl extends BreakerStatus {
  /** Tells apart breakers that show the same policy and target, as two keys do that differ in their query string. */
  readonly id: string;
  /** Forces it open, until `reset()`. */
  open(): void;
  /** Closes it and clears its counts. */
  reset(): void;
}
