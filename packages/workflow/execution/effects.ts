import { describeCode, factsOf, httpStatusOf, lastCodeOf, type OpcodeError, retryAfterOf } from '../../core/index.js';
import type { Effect } from '../interpreter/journal.js';

/** With these the work may have gone through, whatever kind of step it is. */
const OUTCOME_UNKNOWN = new Set(['TIMEOUT_ERROR', 'CANCELLED', 'HTTP_SERVER_ERROR', 'IDEMPOTENCY_IN_PROGRESS']);
const NEVER_ARRIVED = new Set(['NETWORK_ERROR', 'RATE_LIMITED', 'CIRCUIT_OPEN', 'BULKHEAD_FULL', 'ACTION_UNAVAILABLE']);
const RAN_BEFORE = new Set(['IDEMPOTENCY_RESULT_UNAVAILABLE', 'IDEMPOTENCY_CALLER_MISMATCH', 'IDEMPOTENCY_KEY_REUSED']);
/**
 * Permanent errors that do not answer for an earlier attempt that was cut off: a conflict may well mean "already done",
 * and the others come before the key is looked at, as after a deployment with the wrong credentials.
 */
const SILENT_ON_THE_KEY = new Set([
  'CONFLICT',
  'AUTHENTICATION_FAILED',
  'PERMISSION_DENIED',
  'ATTESTATION_EXPIRED',
  'SECURITY_ERROR',
  'CONFIG_ERROR',
]);

function leavesOutcomeUnknown(code: string): boolean {
  return OUTCOME_UNKNOWN.has(code) || RAN_BEFORE.has(code) || describeCode(code).category === 'ambiguous';
}

function isUncertain(error: OpcodeError): boolean {
  const codes = [lastCodeOf(error), ...error.attempts.map(({ code }) => code)];
  return error.category === 'ambiguous' || codes.some(leavesOutcomeUnknown);
}

/** Whether even a step that is not idempotent may be repeated after this error. */
export function provablyDidNotRun(error: OpcodeError): boolean {
  if (isUncertain(error)) return false;
  const askedToWait = httpStatusOf(error) === 503 && retryAfterOf(error) !== undefined;
  return askedToWait || factsOf(error).rejection === true || NEVER_ARRIVED.has(lastCodeOf(error));
}

/** What one failed attempt left behind. A step that is not idempotent gets the benefit of no doubt. */
export function effectOf(error: OpcodeError, idempotent: boolean): Effect {
  if (isUncertain(error)) return 'possible';
  if (provablyDidNotRun(error)) return 'none';
  if (error.category === 'permanent') return SILENT_ON_THE_KEY.has(error.code) ? 'none' : 'refused';
  return idempotent ? 'none' : 'possible';
}
