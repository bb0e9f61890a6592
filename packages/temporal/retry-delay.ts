import { backoffDelay, type OpcodeError, type RetrySettings, retryAfterOf } from '../core/index.js';

/** Decorrelated waits have long since reached their cap after this many. */
const MOST_REDRAWN_WAITS = 32;

/** The wait before the next attempt, or `undefined` where Temporal's own backoff is already right. */
export function nextRetryDelay(
  retry: RetrySettings | undefined,
  failedAttempt: number,
  error: OpcodeError,
): number | undefined {
  const retryAfterMs = retryAfterOf(error) ?? 0;
  const isTemporalsOwn = !retry || (retry.jitter === 0 && retry.backoff !== 'linear');
  if (isTemporalsOwn && retryAfterMs === 0) return undefined;
  // Temporal takes a delay of 0 for none given.
  return Math.max(retry ? policyDelay(retry, failedAttempt) : 0, Math.ceil(retryAfterMs), 1);
}

/** A decorrelated wait follows from the one before, which another worker may have drawn. So those are drawn again. */
function policyDelay(retry: RetrySettings, failedAttempt: number): number {
  const draws = retry.jitter === 'decorrelated' ? Math.min(failedAttempt, MOST_REDRAWN_WAITS) : 1;
  let delayMs = 0;
  for (let draw = 0; draw < draws; draw++) delayMs = backoffDelay(retry, failedAttempt, delayMs);
  return delayMs;
}
