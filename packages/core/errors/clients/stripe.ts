import type { Classification, Thrown } from '../classification.js';
import { classifyHttpFailure, isErrorStatus } from '../http-failure.js';
import * as is from '../meanings.js';

export function classifyStripe(thrown: Thrown): Classification | undefined {
  const { type } = thrown;
  if (typeof type !== 'string' || !('rawType' in thrown) || !('raw' in thrown)) return undefined;
  // Whoever sent the webhook is at fault, and that is our own client.
  if (type === 'StripeSignatureVerificationError') return is.INVALID;
  if (type === 'StripeConnectionError') return is.TRANSPORT_FAILED;
  const { statusCode: status, headers } = thrown;
  // Without a status, the answer was not JSON.
  if (!isErrorStatus(status)) return type === 'StripeAPIError' ? is.CUT_SHORT : undefined;
  return classifyHttpFailure({ status, headers, body: { error: thrown.raw }, upstream: true }, meaningOf(thrown));
}

function meaningOf({ type, rawType, code, statusCode }: Thrown): Classification | undefined {
  if (type === 'StripeRateLimitError' || code === 'rate_limit') return is.THROTTLED;
  if (code === 'idempotency_key_in_use') return { code: 'IDEMPOTENCY_IN_PROGRESS' };
  if (rawType !== 'idempotency_error') return undefined;
  return { code: statusCode === 409 ? 'IDEMPOTENCY_IN_PROGRESS' : 'IDEMPOTENCY_KEY_REUSED' };
}
