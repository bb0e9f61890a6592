import type { RetrySettings } from '../../config/resolved.js';
import { factsOf, isTransient, retryAfterOf, type StopReason } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import { exhaustedError, markStopped } from '../../errors/stop.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import { withHistory } from '../../pipeline/history.js';
import { backoffDelay } from './backoff.js';
import { wantsRetry } from './eligibility.js';

/** After a failed attempt: the wait before the next one, or the error that ends the call. */
export function decideRetry(
  call: Call,
  attempt: Attempt,
  error: OpcodeError,
  previousDelayMs: number,
): number | OpcodeError {
  const retry = call.retrySettings;
  if (!retry || !wouldRetry(call) || !isCandidate(call, attempt, error, retry)) return finalError(call, error);
  if (factsOf(error).serverRefused && !factsOf(error).stopped) return stop(call, error, 'server_refused');
  if (!call.safeToRepeat) return stop(call, error, 'not_idempotent');
  if (call.options.singleAttempt) return stop(call, error, 'not_replayable');
  if (retry.maxAttempts !== 'unlimited' && call.attemptCount >= retry.maxAttempts) {
    return exhaust(call, error, 'attempts_exhausted');
  }

  const now = call.timeline.now();
  const timeLeft = call.deadline - now;
  const retryAfter = retryAfterOf(error) ?? 0;
  if (retryAfter > retry.maxDelayMs || (retryAfter > 0 && retryAfter >= timeLeft)) {
    return stop(call, error, 'retry_after_too_long');
  }
  const delayMs = Math.max(backoffDelay(retry, call.attemptCount, previousDelayMs), retryAfter);
  const refusal = call.parts.breakers?.refusalAfter(call, delayMs, error);
  if (refusal) return refusal;
  if (delayMs >= timeLeft) return (call.attemptCount > 1 ? exhaust : stop)(call, error, 'out_of_time');
  return spendBudget(call, 'retry', now) ? delayMs : stop(call, error, 'budget_exhausted');
}

export function spendBudget(call: Call, purpose: 'retry' | 'hedge', now: number): boolean {
  if (call.parts.budgets?.get(call.target).trySpend(now) !== false) return true;
  call.parts.events.emit('retry_budget_exhausted', { ...call.identity, refused: purpose });
  return false;
}

/** Even a policy that never retries must warn the policies around it off an error that is unsafe to repeat. */
export function finalError(call: Call, error: OpcodeError): OpcodeError {
  if (!isTransient(error)) return error;
  const { stopped, reported } = factsOf(error);
  const reason = stopped ?? reasonToGiveUp(call, error);
  if (reason === undefined || reported) return error;
  if (wouldRetry(call)) return stop(call, error, reason);
  return stopped ? error : markStopped(error, reason);
}

function reasonToGiveUp(call: Call, error: OpcodeError): StopReason | undefined {
  const { serverRefused, totalTimeout } = factsOf(error);
  if (serverRefused) return 'server_refused';
  if (!call.safeToRepeat) return 'not_idempotent';
  if (call.attemptCount > 1) return totalTimeout ? 'out_of_time' : 'already_retried';
  return undefined;
}

function wouldRetry(call: Call): boolean {
  return (call.retrySettings?.maxAttempts ?? 1) !== 1 && !call.committed && call.options.singleAttempt !== 'silent';
}

function isCandidate(call: Call, attempt: Attempt, error: OpcodeError, retry: RetrySettings): boolean {
  // A handler that timed out still holds the response, and a client that we turn away should hear it at once.
  if (call.options.kind === 'inbound' && (attempt.timedOut || attempt.refused)) return false;
  if (attempt.timedOut && call.parts.policy.timeout.onTimeout === 'fail') return false;
  // The caller has already waited as long as the limit allows.
  if (attempt.refused && error.code === 'RATE_LIMITED') return false;
  return wantsRetry(retry, error, call.declaredIdempotent === true);
}

function stop(call: Call, error: OpcodeError, reason: StopReason): OpcodeError {
  const stopped = withHistory(call, markStopped(error, reason, true));
  call.parts.events.emit('retry_stopped', { ...call.identity, attempts: call.attemptCount, error: stopped });
  return stopped;
}

function exhaust(call: Call, last: OpcodeError, reason: StopReason): OpcodeError {
  const error = withHistory(call, exhaustedError(last, call.attemptCount, reason));
  call.parts.events.emit('retry_exhausted', { ...call.identity, attempts: call.attemptCount, error });
  return error;
}
