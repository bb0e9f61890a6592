import type { BuiltInErrorCode, ErrorCategory } from './codes.js';
import { factsOf, httpStatusOf, lastCodeOf } from './facts.js';
import type { OpcodeError } from './opcode-error.js';

/** A list such as `retry_on`, sorted by kind of entry. An error matches when any entry does. */
export interface ErrorMatcher {
  readonly codes: readonly string[];
  readonly categories: readonly ErrorCategory[];
  readonly statuses: readonly number[];
  /** 5 for `5xx`. */
  readonly statusClasses: readonly number[];
}

export const CATEGORY_NAMES: ReadonlyMap<string, ErrorCategory> = new Map([
  ['permanent', 'permanent'],
  ['transient', 'transient'],
  ['transient_error', 'transient'],
  ['ambiguous', 'ambiguous'],
  ['partial_success', 'partial_success'],
]);

export const CODE_ALIASES: ReadonlyMap<string, BuiltInErrorCode> = new Map([
  ['capability_not_found', 'NOT_FOUND'],
  ['agent_temporarily_unavailable', 'SERVICE_UNAVAILABLE'],
  ['internal_server_error', 'HTTP_SERVER_ERROR'],
  ['invalid_input', 'VALIDATION_ERROR'],
  ['insufficient_permissions', 'PERMISSION_DENIED'],
  ['timeout', 'TIMEOUT_ERROR'],
  ['rate_limit', 'RATE_LIMITED'],
  ['rate_limit_exceeded', 'RATE_LIMITED'],
  ['authentication_failure', 'AUTHENTICATION_FAILED'],
  ['connection_lost_mid_operation', 'CONNECTION_LOST'],
  ['partial_response_received', 'PARTIAL_RESPONSE'],
]);

/** A RETRY_EXHAUSTED matches by its own code and by that of its last attempt. */
export function matchesError(matcher: ErrorMatcher, error: OpcodeError): boolean {
  const { codes } = matcher;
  if (codes.includes(error.code) || codes.includes(lastCodeOf(error))) return true;
  const { lastCategory = error.category } = factsOf(error);
  if (matcher.categories.includes(error.category) || matcher.categories.includes(lastCategory)) return true;
  const status = httpStatusOf(error);
  if (status === undefined) return false;
  const statusClass = Math.floor(status / 100);
  return (
    matcher.statuses.includes(status) ||
    matcher.statusClasses.includes(statusClass) ||
    (statusClass === 4 && codes.includes('HTTP_CLIENT_ERROR')) ||
    (statusClass === 5 && codes.includes('HTTP_SERVER_ERROR'))
  );
}
