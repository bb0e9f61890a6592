import { attemptLimit, type ResolvedPolicy } from '../core/index.js';
import type { ActivityInfo } from './sdk.js';

type TimeoutSettings = ResolvedPolicy['timeout'];

// When Temporal times an attempt out, it retries without asking whether a write has run, and no breaker hears of it.
// So the interceptor must end the attempt first, with time left to report the failure.

/** What the workflow interceptor adds to Temporal's timeouts for that report. A busy worker can take seconds. */
export const GRACE_MS = 5000;
/** Without that grace, the time for the report comes out of the attempt's own, and so is kept short. */
const marginOf = (limitMs: number): number => Math.min(limitMs / 10, 1000);

/** Temporal gives 0 for a limit that is not set. */
function shortlyBefore(limitMs: number | undefined, margin = marginOf): number {
  return limitMs !== undefined && limitMs > 0 ? Math.ceil(limitMs - margin(limitMs)) : Number.POSITIVE_INFINITY;
}

const ifFinite = (ms: number): number | undefined => (Number.isFinite(ms) ? ms : undefined);

/** The limits of this attempt: those that Temporal scheduled it with, or the policy's `own` where they are shorter. */
export function attemptTimeouts(info: ActivityInfo, own: TimeoutSettings | undefined): TimeoutSettings {
  const { onTimeout = 'retry', extendBy = 1, heartbeatMs = Number.POSITIVE_INFINITY } = own ?? {};
  const extension = onTimeout === 'extend_timeout' ? extendBy : 1;
  const ownMs = own ? attemptLimit(own, info.attempt) : Number.POSITIVE_INFINITY;
  return {
    attemptMs: ifFinite(Math.min(ownMs, Math.ceil(shortlyBefore(info.startToCloseTimeoutMs) / extension))),
    heartbeatMs: ifFinite(Math.min(heartbeatMs, shortlyBefore(info.heartbeatTimeoutMs))),
    multiplier: 1,
    onTimeout,
    extendBy,
  };
}

/**
 * The time for the whole attempt, with its wait for a bulkhead or a rate limit: work must not start once Temporal has
 * given up on it. It ends after the attempt's own limit, which unlike a deadline counts against the breaker.
 */
export function deadlineMs(
  info: ActivityInfo,
  { attemptMs = 0, extendBy, onTimeout }: TimeoutSettings,
): number | undefined {
  const { startToCloseTimeoutMs, scheduleToCloseTimeoutMs } = info;
  const spareMs = startToCloseTimeoutMs - attemptMs * (onTimeout === 'extend_timeout' ? extendBy : 1);
  // Both timestamps are the server's, so the worker's clock may be wrong.
  const elapsedMs = Math.max(info.currentAttemptScheduledTimestampMs - info.scheduledTimestampMs, 0);
  return ifFinite(
    Math.min(
      shortlyBefore(startToCloseTimeoutMs, () => Math.min(spareMs, GRACE_MS) / 2),
      shortlyBefore(scheduleToCloseTimeoutMs - elapsedMs, (leftMs) => marginOf(leftMs) / 2),
    ),
  );
}
