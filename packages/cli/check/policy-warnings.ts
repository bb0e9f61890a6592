import { formatDuration } from '../../core/index.js';
import { scheduleOf } from '../schedule.js';
import { neverRetried, unknownCodes } from './error-lists.js';
import type { Finding, Subject } from './finding.js';
import { noEffect } from './no-effect.js';
import { type Warning, warning } from './warning.js';

function* attemptsFit({ policy, origins }: Subject): Generator<Finding> {
  const { totalMs, attemptMs } = policy.timeout;
  if (totalMs === undefined) return;
  const { maxAttempts, shortestWaitsMs, limitsMs } = scheduleOf(policy);
  if (maxAttempts === 'unlimited') return;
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

const CHECKS = [attemptsFit, retryLoad, neverRetried, unknownCodes, breakerTrips, leftOn, noEffect];

export function policyWarnings(subject: Subject): Warning[] {
  return CHECKS.flatMap((check) => [...check(subject)]).flatMap(([rule, path, message]) => {
    const place = subject.origins.get(path);
    // What nobody wrote has no line to fix.
    return place?.line === undefined ? [] : [warning(rule, place, message)];
  });
}
