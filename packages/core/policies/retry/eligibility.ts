import { factsOf, isCancellation, isNeverRetried } from '../../errors/facts.js';
import { matchesError } from '../../errors/matcher.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { RetrySettings } from './config.js';

/** Whether the policy retries this kind of error, leaving aside limits and whether the call is safe to repeat. */
export function wantsRetry(retry: RetrySettings, error: OpcodeError, declaredIdempotent: boolean): boolean {
  const { retryOn, doNotRetryOn } = retry;
  const { stopped } = factsOf(error);
  if (isNeverRetried(error.code) || isCancellation(error)) return false;
  if (doNotRetryOn && matchesError(doNotRetryOn, error)) return false;
  if (stopped === undefined) return retryOn ? matchesError(retryOn, error) : error.retryable;
  // A policy inside this one gave up. Repeating it would multiply attempts, so it takes the user's word.
  if (stopped === 'not_idempotent' || stopped === 'not_replayable') {
    return declaredIdempotent && (!retryOn || matchesError(retryOn, error));
  }
  return retryOn?.codes.includes('RETRY_EXHAUSTED') === true;
}
