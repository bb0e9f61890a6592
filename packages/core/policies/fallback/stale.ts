import { processWide } from '../../state/process-wide.js';

const staleResults = processWide('stale-results', () => new WeakSet<object>());

export function markStale(result: unknown): void {
  if (typeof result === 'object' && result !== null) staleResults.add(result);
}

/**
 * Whether an object came from `fallback.last_good`. A primitive cannot be marked; the `fallback` event covers those.
 *
 * @example
 * const prices = await policy.execute(loadPrices, { cacheKey: 'prices' });
 * if (isStale(prices)) showNotice();
 */
export function isStale(result: unknown): boolean {
  return typeof result === 'object' && result !== null && staleResults.has(result);
}
