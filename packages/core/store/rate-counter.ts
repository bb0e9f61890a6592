/** One rate limit. Processes that have the same rule count together. */
export interface RateRule {
  readonly name: string;
  readonly limit: number;
  readonly perMs: number;
}

export interface RateCounter {
  /** Takes one place in the key's current window: 0 if there was one, else the milliseconds until the next window. */
  take(key: string): Promise<number>;
}
