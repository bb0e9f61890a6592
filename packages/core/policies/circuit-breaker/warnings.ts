import { formatDuration } from '../../config/values/duration.js';
import { formatRate } from '../../config/values/number.js';
import type { CheckSubject, Finding } from '../module.js';

export function* neverTrips({ policy, schedule }: CheckSubject): Generator<Finding> {
  const { circuitBreaker: breaker, timeout } = policy;
  if (!breaker || breaker.mode === 'auto' || breaker.consecutiveFailures !== undefined) return;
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
  if (
    breaker &&
    (breaker.mode ?? breaker.consecutiveFailures) !== undefined &&
    breaker.failureRate === undefined &&
    !breaker.slowCall
  ) {
    const message = 'this counts only for failure_rate and slow_call, and the breaker has neither';
    for (const path of ['circuitBreaker.minCalls', 'circuitBreaker.window']) yield [path, message];
  }
  if (breaker?.shared && !mentionsStore) {
    yield ['circuitBreaker.shared', 'without store.redis, here or in code, each process has its own breaker'];
  }
}

/** A dependency that fails this share of its calls still answers most of them, and should not be cut off. */
const PARTIAL_ERROR_RATE = 0.2;
/** A chance for each attempt above which a service at 10 calls a second sees it happen every hour or so. */
const LIKELY = 3e-5;
/** Most failures are over by then: a restart, a failover, a deployment. */
const BLIP_MS = 5000;
const USE_AUTO = 'circuit_breaker: auto opens only when nearly all calls fail, and probes at least once a second';

export function* tripsByChance({ policy }: CheckSubject): Generator<Finding> {
  const { circuitBreaker: breaker, retry } = policy;
  if (!breaker) return;
  const { consecutiveFailures, failureRate, minCalls, count } = breaker;
  const attempts = count === 'calls' && retry ? (retry.maxAttempts === 'unlimited' ? Infinity : retry.maxAttempts) : 1;
  const errorRate = PARTIAL_ERROR_RATE ** attempts;
  const found = (rule: string): Finding => [
    'circuitBreaker',
    `a dependency that fails ${PARTIAL_ERROR_RATE * 100}% of its calls will reach ${rule} by chance, and is then cut off; ${USE_AUTO}`,
  ];
  if (consecutiveFailures !== undefined && errorRate ** consecutiveFailures > LIKELY) {
    yield found(`${consecutiveFailures} consecutive failures`);
  } else if (failureRate !== undefined && chanceOfShare(failureRate, minCalls, errorRate) > LIKELY) {
    yield found(`${formatRate(failureRate)} of ${minCalls} calls`);
  }
}

/** The binomial chance that at least `share` of so many calls fail. */
function chanceOfShare(share: number, calls: number, errorRate: number): number {
  if (share <= errorRate) return 1;
  // Beyond this many calls, any share that is clearly above the error rate is out of reach.
  const size = Math.min(calls, 1000);
  let below = 0;
  let exactly = (1 - errorRate) ** size;
  for (let failures = 0; failures < share * size - 1e-9; failures++) {
    below += exactly;
    exactly *= ((size - failures) / (failures + 1)) * (errorRate / (1 - errorRate));
  }
  return 1 - below;
}

export function* longCooldown({ policy: { circuitBreaker: breaker }, origins }: CheckSubject): Generator<Finding> {
  if (!breaker || breaker.mode === 'auto' || breaker.cooldownMs <= BLIP_MS) return;
  const path = origins.has('circuitBreaker.cooldownMs') ? 'circuitBreaker.cooldownMs' : 'circuitBreaker';
  yield [path, `a blip of one second refuses every call for ${formatDuration(breaker.cooldownMs)}; ${USE_AUTO}`];
}
