import type { Classification } from './classification.js';

// What a client's failure can mean. Each client's table maps its own errors onto these.

const facts = { upstream: true };

/** Only for a failure that came before anything was sent. When in doubt, it is LOST. */
export const UNREACHABLE: Classification = { code: 'NETWORK_ERROR', facts };
export const LOST: Classification = { code: 'CONNECTION_LOST', facts };
export const CUT_SHORT: Classification = { code: 'PARTIAL_RESPONSE', facts };
export const TIMED_OUT: Classification = { code: 'TIMEOUT_ERROR', facts };
export const THROTTLED: Classification = { code: 'RATE_LIMITED', statusCode: 502, facts };
export const UNAVAILABLE: Classification = { code: 'SERVICE_UNAVAILABLE', statusCode: 502, facts };
export const SERVER_FAULT: Classification = { code: 'EXECUTION_ERROR', statusCode: 502, facts };
export const ROLLED_BACK: Classification = { code: 'TRANSACTION_CONFLICT', facts };

export const BAD_CREDENTIALS: Classification = { code: 'AUTHENTICATION_FAILED', statusCode: 502, facts };
export const FORBIDDEN: Classification = { code: 'PERMISSION_DENIED', statusCode: 502, facts };
export const UNTRUSTED: Classification = { code: 'SECURITY_ERROR', statusCode: 502, facts };
export const UNUSABLE_ANSWER: Classification = { code: 'NON_RETRYABLE', statusCode: 502, facts };

// A database is the service's own, so what it says of the data is what the service says to its client.
export const DATA_CONFLICT: Classification = { code: 'CONFLICT', facts };
export const DATA_INVALID: Classification = { code: 'VALIDATION_ERROR', facts };
export const DATA_MISSING: Classification = { code: 'NOT_FOUND', facts };

/** A mistake in the calling code, such as a request that cannot be built or a query that cannot be parsed. */
export const MISUSE: Classification = { code: 'NON_RETRYABLE' };
export const INVALID: Classification = { code: 'VALIDATION_ERROR' };
/** Vague, because the reason for an abort is its cause, and may be a timeout. */
export const ABORTED: Classification = { code: 'CANCELLED', vague: true };
/** For a client's wrapper around whatever its transport threw. */
export const TRANSPORT_FAILED: Classification = { ...LOST, vague: true };
