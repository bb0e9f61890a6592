import { formatDuration } from '../../core/index.js';
import type { Finding, Subject } from './finding.js';

const found = (path: string, message: string): Finding => ['no-effect', path, message];

export function* noEffect({ policy, origins, mentionsStore }: Subject): Generator<Finding> {
  const { retry, circuitBreaker: breaker, bulkhead, hedge, fallback } = policy;
  if (retry && retry.backoff !== 'none' && retry.delayMs > retry.maxDelayMs) {
    yield found('retry.delayMs', `max_delay caps every wait at ${formatDuration(retry.maxDelayMs)}, below this delay`);
  }
  if (retry && retry.backoff !== 'exponential' && origins.has('retry.multiplier')) {
    yield found('retry.multiplier', `only exponential backoff has a multiplier, and this is ${retry.backoff}`);
  }
  const isDirect = !/retry(?:[-_]?policy)?\.enabled$/i.test(origins.get('retry.enabled')?.path ?? 'retry.enabled');
  if (isDirect && !retry && (breaker || bulkhead || hedge || fallback || policy.rateLimit || policy.idempotency)) {
    yield found('retry.enabled', "this switches off only retries; the policy's other sections stay on");
  }
  if (!origins.has('circuitBreaker') && origins.has('circuitBreaker.probeTimeoutMs')) {
    yield found('circuitBreaker.probeTimeoutMs', 'this limits the probe of a circuit_breaker, and there is none');
  }
  if (breaker?.consecutiveFailures !== undefined && breaker.failureRate === undefined && !breaker.slowCall) {
    const message = 'this counts only for failure_rate and slow_call, and the breaker has neither';
    for (const path of ['circuitBreaker.minCalls', 'circuitBreaker.window']) yield found(path, message);
  }
  if (breaker?.shared && !mentionsStore) {
    yield found('circuitBreaker.shared', 'without store.redis, here or in code, each process has its own breaker');
  }
  if (bulkhead?.maxQueue === 0 && bulkhead.queueTimeoutMs !== undefined) {
    yield found('bulkhead.queueTimeoutMs', 'no call ever waits, because max_queue is 0');
  }
  if (fallback?.scope !== undefined && fallback.lastGoodMs === undefined) {
    yield found('fallback.scope', 'only last_good tells callers apart');
  }
  if (hedge && policy.idempotent === false) yield found('hedge', 'a call that is not idempotent is never hedged');
}
