import { formatDuration } from '../../config/values/duration.js';
import { type CallEvent, type FailureEvent, who } from '../../events/log-line.js';
import type { CheckSubject, Finding, PolicyModule } from '../module.js';
import { AttemptTimeout } from './attempt-timeout.js';
import { keys, resolve, type TimeoutSettings } from './config.js';
import type { TimeoutKind } from './timeout-error.js';
import { startTotalTimeout } from './total-timeout.js';

export interface TimeoutEvents {
  timeout: FailureEvent & { readonly kind: TimeoutKind; readonly attempt: number; readonly timeoutMs: number };
  timeout_extended: CallEvent & { readonly attempt: number; readonly timeoutMs: number };
}

export const timeout: PolicyModule<typeof keys, { readonly timeout: TimeoutSettings }, TimeoutEvents> = {
  section: 'timeout',
  keys,
  moves: { 'timeout.onTimeout.timeoutMultiplier': 'timeout.multiplier' },
  resolvedPaths: { 'timeout.onTimeout.action': 'timeout.onTimeout' },
  resolve,
  events: {
    timeout: ['warn', (e) => `${who(e)}: ${e.error.message}`],
    timeout_extended: ['warn', (e) => `${who(e)}: the limit of attempt ${e.attempt} is extended to ${e.timeoutMs} ms`],
  },

  create: (policy) => ({ begin: startTotalTimeout, gate: new AttemptTimeout(policy.timeout) }),

  simulated: (policy) => ({
    settings: { timeout: policy.timeout },
    notes: [policy.timeout.heartbeatMs && 'The calls send no heartbeats.'],
  }),

  warnings: { 'attempts-do-not-fit': attemptsDoNotFit },
};

function* attemptsDoNotFit({ policy, origins, schedule }: CheckSubject): Generator<Finding> {
  const { totalMs, attemptMs } = policy.timeout;
  if (totalMs === undefined) return;
  const { maxAttempts, shortestWaitsMs, limitsMs } = schedule;
  if (maxAttempts === 'unlimited') return;
  const total = formatDuration(totalMs);
  if (shortestWaitsMs >= totalMs) {
    const waits = `the waits between ${maxAttempts} attempts alone take ${formatDuration(shortestWaitsMs)}`;
    yield ['timeout.totalMs', `${waits}, so the last can never start within ${total}`];
  } else if (attemptMs !== undefined && origins.has('timeout.attemptMs')) {
    const neededMs = policy.hedge ? attemptMs : shortestWaitsMs + limitsMs;
    if (neededMs <= totalMs) return;
    const attempts = maxAttempts === 1 || policy.hedge ? 'one attempt' : `${maxAttempts} attempts and their waits`;
    const needed = Number.isFinite(neededMs) ? formatDuration(neededMs) : 'any time';
    yield ['timeout.totalMs', `${attempts} can take ${needed}, but the total is ${total}`];
  }
}
