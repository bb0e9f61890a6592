import { formatDuration } from '../../config/values/duration.js';
import { codeForStatus } from '../../errors/codes.js';
import { isNeverRetried } from '../../errors/facts.js';
import type { CheckSubject, Finding } from '../module.js';

export function* noJitter({ policy: { retry } }: CheckSubject): Generator<Finding> {
  if (retry && retry.maxAttempts !== 1 && retry.jitter === 0 && retry.backoff !== 'none' && retry.delayMs > 0) {
    yield ['retry', 'without jitter, callers that failed together retry together; add jitter: 20%'];
  }
}

export function* noBudget({ policy: { retry, budget } }: CheckSubject): Generator<Finding> {
  if (retry && retry.maxAttempts !== 1 && !budget) {
    yield ['retry', 'without a budget, retries multiply the load in an outage; add budget: { ratio: 20% }'];
  }
}

export function* neverRetried({ policy: { retry, errors } }: CheckSubject): Generator<Finding> {
  if (!retry?.retryOn) return;
  const { retryOn, doNotRetryOn } = retry;
  const found = (message: string): Finding => ['retry.retryOn', message];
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

export function* noEffect({ policy, origins }: CheckSubject): Generator<Finding> {
  const { retry } = policy;
  if (retry && retry.backoff !== 'none' && retry.delayMs > retry.maxDelayMs) {
    yield ['retry.delayMs', `max_delay caps every wait at ${formatDuration(retry.maxDelayMs)}, below this delay`];
  }
  if (retry && retry.backoff !== 'exponential' && origins.has('retry.multiplier')) {
    yield ['retry.multiplier', `only exponential backoff has a multiplier, and this is ${retry.backoff}`];
  }
  // `enabled` that stands directly in a policy looks like a switch for the whole policy.
  const isDirect = !/retry(?:[-_]?policy)?\.enabled$/i.test(origins.get('retry.enabled')?.path ?? 'retry.enabled');
  const { timeout: _timeout, errors: _errors, ...others } = policy;
  if (isDirect && !retry && Object.values(others).some((value) => typeof value === 'object')) {
    yield ['retry.enabled', "this switches off only retries; the policy's other sections stay on"];
  }
}
