import { byMessage, type Classification, type Thrown } from '../classification.js';
import * as is from '../meanings.js';

// The SDKs of OpenAI and Anthropic come from one generator, and their errors have one shape.

/** It has these properties even where they are undefined. Older versions spell the last `request_id`. */
export function isApiError(thrown: Thrown): boolean {
  return (
    'status' in thrown && 'headers' in thrown && 'error' in thrown && ('requestID' in thrown || 'request_id' in thrown)
  );
}

// By message, since a bundler renames classes and OpenAI's errors set no `name`.
const withoutResponse = byMessage([
  [is.ABORTED, ['Request was aborted*']],
  [is.TIMED_OUT, ['Request timed out*']],
]);

/** An API error that has no answer behind it. */
export function classifyUnanswered(thrown: Thrown): Classification {
  if (thrown.name === 'APIConnectionTimeoutError') return is.TIMED_OUT;
  return withoutResponse(thrown) ?? is.TRANSPORT_FAILED;
}
