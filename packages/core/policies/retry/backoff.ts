import { random } from '../../time/clock.js';
import type { RetrySettings } from './config.js';

/** The wait after attempt number `failedAttempt`, before jitter, capped. */
export function plainDelay(retry: RetrySettings, failedAttempt: number): number {
  const { backoff, delayMs, multiplier, maxDelayMs } = retry;
  if (backoff === 'none' || delayMs === 0) return 0;
  const factor = backoff === 'constant' ? 1 : backoff === 'linear' ? failedAttempt : multiplier ** (failedAttempt - 1);
  return Math.min(delayMs * factor, maxDelayMs);
}

/** The wait with jitter, in whole milliseconds. `draw` runs from 0, the shortest wait, to 1, the longest. */
export function backoffDelay(
  retry: RetrySettings,
  failedAttempt: number,
  previousDelayMs: number,
  draw: number = retry.jitter === 0 ? 0 : random(),
): number {
  const plain = plainDelay(retry, failedAttempt);
  if (plain === 0) return 0;
  return Math.min(Math.round(withJitter(retry, plain, previousDelayMs, draw)), retry.maxDelayMs);
}

function withJitter({ jitter, delayMs }: RetrySettings, plain: number, previousDelayMs: number, draw: number): number {
  if (jitter === 'full') return plain * draw;
  if (jitter === 'equal') return (plain * (1 + draw)) / 2;
  if (jitter === 'decorrelated') return delayMs + draw * (3 * Math.max(previousDelayMs, delayMs) - delayMs);
  return plain * (1 + jitter * draw);
}
