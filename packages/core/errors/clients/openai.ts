import { byMessage, byWord, type Classification, type Thrown } from '../classification.js';
import { classifyHttpFailure, isErrorStatus } from '../http-failure.js';
import * as is from '../meanings.js';
import { classifyUnanswered, isApiError } from './llm-sdk.js';

/** It comes as a 429, but no wait refills an account. */
const QUOTA_SPENT: Classification = { ...is.UNUSABLE_ANSWER, code: 'HTTP_CLIENT_ERROR' };

/** By the code or type of an error event inside a stream, which has no status. */
const IN_STREAM = byWord([
  [QUOTA_SPENT, 'insufficient_quota'],
  [is.THROTTLED, 'rate_limit_exceeded'],
  [{ ...is.UNUSABLE_ANSWER, code: 'VALIDATION_ERROR' }, 'invalid_request_error'],
]);

const withoutShape = byMessage([
  [is.MISUSE, ['Path parameters result in path with invalid segments*', 'Missing credentials. Please pass*']],
  [is.UNUSABLE_ANSWER, ['Could not parse response content as the*']],
]);

export function classifyOpenai(thrown: Thrown): Classification | undefined {
  if (!('param' in thrown) || !isApiError(thrown)) return withoutShape(thrown);
  const { status, headers, error, code, type } = thrown;
  if (isErrorStatus(status)) {
    const known = code === 'insufficient_quota' || type === 'insufficient_quota' ? QUOTA_SPENT : undefined;
    return classifyHttpFailure({ status, headers, body: { error }, upstream: true }, known);
  }
  if (error === undefined) return classifyUnanswered(thrown);
  return IN_STREAM.get(code) ?? IN_STREAM.get(type) ?? is.CUT_SHORT;
}
