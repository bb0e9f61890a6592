import { codeForStatus, formatDuration, isNeverRetried, type Place, type ResolvedPolicy } from '../../core/index.js';
import { scheduleOf } from '../schedule.js';
import { type Rule, type Warning, warning } from './warning.js';

/** The rule, the resolved path of the value that it is about, and the message. */
type Finding = readonly [rule: Rule, path: string, message: string];

interface Subject {
  readonly policy: ResolvedPolicy;
  readonly origins: ReadonlyMap<string, Place>;
  /** A store may be written and still be absent here, as with `${REDIS_URL:-}`. */
  readonly mentionsStore: boolean;
}

function* attemptsFit({ policy, origins }: Subject): Generator<Finding> {
  const { totalMs, attemptMs } = policy.timeout;
  const { maxAttempts, shortestWaitsMs, limitsMs } = scheduleOf(policy);
  if (totalMs === undefined || maxAttempts === 'unlimited') return;
  const total = formatDuration(totalMs);
  if (shortestWaitsMs >= totalMs) {
    const waits = `the waits between ${maxAttempts} attempts alone take ${formatDuration(shortestWaitsMs)}`;
    yield ['attempts-do-not-fit', 'timeout.totalMs', `${waits}, so the last can never start within ${total}`];
  } else if (attemptMs !== undefined && origins.has('timeout.attemptMs')) {
    const neededMs = policy.hedge ? attemptMs : shortestWaitsMs + limitsMs;
    if (neededMs <= totalMs) return;
    const attempts = maxAttempts === 1 || policy.hedge ? 'one attempt' : `${maxAttempts} attempts and their waits`;
    const needed = Number.isFinite(neededMs) ? formatDuration(neededMs) : 'any time';
    yield ['attempts-do-not-fit', 'timeout.totalMs', `${attempts} can take ${needed}, but the total is ${total}`];
  }
}

function* retryLoad({ policy: { retry, budget } }: Subject): Generator<Finding> {
  if (!retry || retry.maxAttempts === 1) return;
  if (retry.jitter === 0 && retry.backoff !== 'none' && retry.delayMs > 0) {
    yield ['no-jitter', 'retry', 'without jitter, callers that failed together retry together; add jitter: 20%'];
  }
  if (!budget) {
    yield [
      'no-budget',
      'retry',
      'without a budget, retries multiply the load in an outage; add budget: { ratio: 20% }',
    ];
  }
}

function* neverRetried({ policy: { retry, errors } }: Subject): Generator<Finding> {
  if (!retry?.retryOn) return;
  const { retryOn, doNotRetryOn } = retry;
  const found = (message: string): Finding => ['never-retried', 'retry.retryOn', message];
  if (Object.values(retryOn).every((entries) => entries.length === 0)) yield found('an empty list retries nothing');
  for (const code of retryOn.codes) {
    if (isNeverRetried(code) || code === 'CANCELLED') yield found(`${code} is never retried, whatever a policy says`);
    else if (doNotRetryOn?.codes.includes(code)) yield found(`${code} is also in do_not_retry_on, which wins`);
  }
  for (const status of retryOn.statuses) {
    const statusClass = Math.floor(status / 100);
    const rule = errors.find(
      ({ match }) => match.statuses?.includes(status) || match.statusClasses?.includes(statusClass),
    );
    const code = rule?.code ?? codeForStatus(status);
    if (isNeverRetried(code)) {
      yield found(`${status} becomes ${code}, which is never retried; give it another code in a rule under errors`);
    } else if (doNotRetryOn?.statuses.includes(status) || doNotRetryOn?.statusClasses.includes(statusClass)) {
      yield found(`${status} is also in do_not_retry_on, which wins`);
    }
  }
}

function* breakerTrips({ policy }: Subject): Generator<Finding> {
  const { circuitBreaker: breaker, timeout } = policy;
  if (!breaker || breaker.consecutiveFailures !== undefined) return;
  const { failureRate, slowCall, window, minCalls } = breaker;
  const found = (path: string, why: string): Finding => [
    'breaker-never-trips',
    path,
    `the breaker can never open: ${why}`,
  ];
  if (failureRate === undefined && !slowCall) yield found('circuitBreaker', 'every rule is switched off');
  else if ('calls' in window && window.calls < minCalls) {
    yield found(
      'circuitBreaker.window',
      `a window of ${window.calls} calls never holds min_calls, which is ${minCalls}`,
    );
  } else if (failureRate === undefined && slowCall) {
    const longest = Math.min(
      scheduleOf(policy).attempts.at(-1)?.limitMs ?? 0,
      timeout.totalMs ?? Number.POSITIVE_INFINITY,
    );
    if (slowCall.thresholdMs <= longest) return;
    yield found(
      'circuitBreaker.slowCall.thresholdMs',
      `calls time out after ${formatDuration(longest)}, before they are slow`,
    );
  }
}

function* leftOn({ policy }: Subject): Generator<Finding> {
  if (policy.name === 'default' && policy.idempotency?.sendKey) {
    const message = 'on default this retries POST and PATCH to every host, also to those that ignore Idempotency-Key';
    yield ['send-key-on-default', 'idempotency.sendKey', `${message}; set it for the upstreams that honour keys`];
  }
  if (policy.chaos) yield ['chaos', 'chaos', 'chaos is left on: it injects faults wherever RESILIENCE_CHAOS=1'];
}

function* noEffect({ policy, origins, mentionsStore }: Subject): Generator<Finding> {
  const { retry, circuitBreaker, bulkhead, hedge } = policy;
  if (retry && retry.backoff !== 'none' && retry.delayMs > retry.maxDelayMs) {
    yield [
      'no-effect',
      'retry.delayMs',
      `max_delay caps every wait at ${formatDuration(retry.maxDelayMs)}, below this delay`,
    ];
  }
  if (retry && retry.backoff !== 'exponential' && origins.has('retry.multiplier')) {
    yield ['no-effect', 'retry.multiplier', `only exponential backoff has a multiplier, and this is ${retry.backoff}`];
  }
  if (!origins.has('circuitBreaker') && origins.has('circuitBreaker.probeTimeoutMs')) {
    yield [
      'no-effect',
      'circuitBreaker.probeTimeoutMs',
      'this limits the probe of a circuit_breaker, and there is none',
    ];
  }
  if (circuitBreaker?.shared && !mentionsStore) {
    yield [
      'no-effect',
      'circuitBreaker.shared',
      'without store.redis, here or in code, each process has its own breaker',
    ];
  }
  if (bulkhead?.maxQueue === 0 && bulkhead.queueTimeoutMs !== undefined) {
    yield ['no-effect', 'bulkhead.queueTimeoutMs', 'no call ever waits, because max_queue is 0'];
  }
  if (hedge && policy.idempotent === false)
    yield ['no-effect', 'hedge', 'a call that is not idempotent is never hedged'];
}

const CHECKS = [attemptsFit, retryLoad, neverRetried, breakerTrips, leftOn, noEffect];

export function policyWarnings(subject: Subject): Warning[] {
  return CHECKS.flatMap((check) => [...check(subject)]).flatMap(([rule, path, message]) => {
    const place = subject.origins.get(path);
    // The built-in default has no line to fix.
    return place?.line === undefined ? [] : [warning(rule, place, message)];
  });
}
