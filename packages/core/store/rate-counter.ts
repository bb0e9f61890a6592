/** One rate limit. Processes that have the same name, period and kind of window count together. */
export interface RateRule {
  readonly name: string;
  readonly limit: number;
  readonly perMs: number;
  readonly window?: 'fixed' | 'sliding';
}

/**
 * A sliding window keeps its starts in at most this many batches, so that a limit of a million takes no more memory
 * than one of a hundred. Up to this limit it is exact, and above it at most one batch, or 1%, goes unused.
 */
export const SLIDING_BATCHES = 100;

export interface RateCounter {
  /** Takes one place for the key: 0 if there was one, else the milliseconds until there is. */
  take(key: string): Promise<number>;
}
