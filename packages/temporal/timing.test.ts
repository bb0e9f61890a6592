import { afterEach, expect, test, vi } from 'vitest';
import { createResilience, OpcodeError, runtimeOf } from '../core/index.js';
import { nextRetryDelay } from './retry-delay.js';
import { attemptTimeouts, deadlineMs } from './time-limits.js';

const resolved = (p) => runtimeOf(createResilience({ policies: { p } })).pipeline('p').policy;

afterEach(() => vi.restoreAllMocks());

test.each([
  [{}, 3, undefined, undefined],
  [{ backoff: 'linear' }, 3, undefined, 3000],
  [{ jitter: '50%' }, 3, undefined, 5000],
  [{ jitter: 'full', backoff: 'none' }, 3, undefined, 1],
  [{ jitter: 'decorrelated' }, 3, undefined, 5750],
  [{ jitter: 'decorrelated' }, 1e9, undefined, 30_000],
  [{}, 3, 500, 4000],
  [{}, 3, 90_000, 90_000],
  [false, 3, 500, 500],
  [false, 3, 0, undefined],
])('under %j, after attempt %i with a Retry-After of %s, the wait is %s', (retry, attempt, retry_after_ms, wait) => {
  vi.spyOn(Math, 'random').mockReturnValue(0.5);
  const error = new OpcodeError('RATE_LIMITED', '', { details: { retry_after_ms } });
  expect(nextRetryDelay(resolved({ retry }).retry, attempt, error)).toBe(wait);
});

const info = {
  attempt: 2,
  startToCloseTimeoutMs: 60_000,
  scheduleToCloseTimeoutMs: 0,
  scheduledTimestampMs: 1000,
  currentAttemptScheduledTimestampMs: 9000,
};

test.each([
  [{}, undefined, [59_000, undefined, 59_500]],
  [{}, { attempt: '1m' }, [59_000, undefined, 59_500]],
  [{}, { attempt: '10s', multiplier: 2 }, [20_000, undefined, 57_500]],
  [{ heartbeatTimeoutMs: 8000 }, { attempt: '55s', heartbeat: '3s' }, [55_000, 3000, 57_500]],
  [{}, { attempt: '30s', on_timeout: 'extend_timeout' }, [29_500, undefined, 59_500]],
  [{ startToCloseTimeoutMs: 2000, heartbeatTimeoutMs: 1000 }, undefined, [1800, 900, 1900]],
  [{ scheduleToCloseTimeoutMs: 10_000 }, undefined, [59_000, undefined, 1900]],
])("with %j and the policy's %j, our limits end before Temporal's", (scheduled, timeout, limits) => {
  const activity = { ...info, ...scheduled };
  const fitted = attemptTimeouts(activity, timeout && resolved({ timeout }).timeout);
  expect([fitted.attemptMs, fitted.heartbeatMs, deadlineMs(activity, fitted)]).toEqual(limits);
});
