import { formatDuration } from '../../config/values/duration.js';
import type { CheckSubject, Finding } from '../module.js';

export function* neverTrips({ policy, schedule }: CheckSubject): Generator<Finding> {
  const { circuitBreaker: breaker, timeout } = policy;
  if (!breaker || breaker.consecutiveFailures !== undefined) return;
  const { failureRate, slowCall, window, minCalls } = breaker;
  const found = (path: string, reason: string): Finding => [path, `the breaker can never open: ${reason}`];
  if (failureRate === undefined && !slowCall) yield found('circuitBreaker', 'every rule is switched off');
  else if ('calls' in window && window.calls < minCalls) {
    yield found(
      'circuitBreaker.window',
      `a window of ${window.calls} calls never holds min_calls, which is ${minCalls}`,
    );
  } else if (failureRate === undefined && slowCall) {
    const longest = Math.min(schedule.attempts.at(-1)?.limitMs ?? 0, timeout.totalMs ?? Number.POSITIVE_INFINITY);
    if (slowCall.thresholdMs <= longest) return;
    yield found(
      'circuitBreaker.slowCall.thresholdMs',
      `calls time out after ${formatDuration(longest)}, before they are slow`,
    );
  }
}

export function* noEffect({
  policy: { circuitBreaker: breaker },
  origins,
  mentionsStore,
}: CheckSubject): Generator<Finding> {
  if (!origins.has('circuitBreaker') && origins.has('circuitBreaker.probeTimeoutMs')) {
    yield ['circuitBreaker.probeTimeoutMs', 'this limits the probe of a circuit_breaker, and there is none'];
  }
  if (breaker?.consecutiveFailures !== undefined && breaker.failureRate === undefined && !breaker.slowCall) {
    const message = 'this counts only for failure_rate and slow_call, and the breaker has neither';
    for (const path of ['circuitBreaker.minCalls', 'circuitBreaker.window']) yield [path, message];
  }
  if (breaker?.shared && !mentionsStore) {
    yield ['circuitBreaker.shared', 'without store.redis, here or in code, each process has its own breaker'];
  }
}
