import { asThrown, byMessage, byWord, type Classification, type Thrown } from '../classification.js';
import { classifyHttpFailure, isErrorStatus } from '../http-failure.js';
import * as is from '../meanings.js';
import { classifyUnanswered, isApiError } from './llm-sdk.js';

const OVERLOADED = 529;

/** By the type of an error event inside a stream, which has no status. */
const IN_STREAM = byWord([
  [is.THROTTLED, 'rate_limit_error'],
  [is.UNAVAILABLE, 'overloaded_error'],
  [is.TIMED_OUT, 'timeout_error'],
  [is.BAD_CREDENTIALS, 'authentication_error'],
  [is.FORBIDDEN, 'permission_error'],
  [{ ...is.UNUSABLE_ANSWER, code: 'VALIDATION_ERROR' }, 'invalid_request_error'],
  [{ ...is.UNUSABLE_ANSWER, code: 'HTTP_CLIENT_ERROR' }, 'billing_error'],
]);

const unbuildable = byMessage([
  [is.MISUSE, ['Streaming is required for operations*', 'Could not resolve authentication method*']],
]);

export function classifyAnthropic(thrown: Thrown): Classification | undefined {
  if (!isApiError(thrown)) return unbuildable(thrown);
  const { status, headers, error: body } = thrown;
  if (isErrorStatus(status)) {
    const known = status === OVERLOADED ? is.UNAVAILABLE : undefined;
    return classifyHttpFailure({ status, headers, body, upstream: true }, known);
  }
  if (body === undefined) return classifyUnanswered(thrown);
  return IN_STREAM.get(asThrown(asThrown(body)?.error)?.type) ?? is.CUT_SHORT;
}
