import type { AttemptRecord, ErrorCategory, OpcodeError } from '../core/index.js';

const FORMAT = 1;
/** Temporal stores a failure in the workflow's history, and refuses one that is too large. */
const MAX_DETAILS_LENGTH = 16_384;
const ESSENTIAL_DETAILS = ['last_code', 'status_code', 'retry_after_ms', 'stopped', 'timeout', 'timeout_ms'];

/** What an ApplicationFailure has no field for. It travels as the last of the failure's `details`. */
export interface FailureRecord {
  /** Marks the record as ours, and is the version of its format. */
  readonly opcode_error: typeof FORMAT;
  readonly activity: string;
  readonly category: ErrorCategory;
  readonly status: number;
  readonly attempt: AttemptRecord;
  readonly details?: Record<string, unknown>;
  readonly recovery_suggestions?: readonly string[];
}

export function toFailureRecord(error: OpcodeError, activity: string, attempt: AttemptRecord): FailureRecord {
  return {
    opcode_error: FORMAT,
    activity,
    category: error.category,
    status: error.statusCode,
    attempt,
    details: error.details && storableDetails(error.details),
    recovery_suggestions: error.recoverySuggestions,
  };
}

export function findFailureRecord(details: unknown): FailureRecord | undefined {
  const last: Partial<FailureRecord> | undefined = Array.isArray(details) ? details.at(-1) : undefined;
  return last?.opcode_error === FORMAT && typeof last.attempt?.number === 'number'
    ? (last as FailureRecord)
    : undefined;
}

/** The failure matters more than its details: one that cannot be encoded would never reach Temporal. */
function storableDetails(details: Record<string, unknown>): Record<string, unknown> {
  try {
    const json = JSON.stringify(details);
    if (json.length <= MAX_DETAILS_LENGTH) return JSON.parse(json);
  } catch {
    // A cycle, a BigInt or a getter that throws.
  }
  const essential = ESSENTIAL_DETAILS.map((key) => [key, details[key]]).filter(
    ([, value]) => typeof value === 'number' || typeof value === 'string',
  );
  return { ...Object.fromEntries(essential), omitted: 'The other details are too large, or are not JSON' };
}
