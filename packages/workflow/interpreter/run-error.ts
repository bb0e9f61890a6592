import { type AttemptRecord, createError, describeCode, type ErrorCode, type OpcodeError } from '../../core/index.js';
import type { RunError } from '../run-types.js';

const KEPT_ATTEMPTS = 100;

/** A failure that the interpreter itself finds. */
export function runError(code: ErrorCode, message: string, rest: Partial<RunError> = {}): RunError {
  const { category } = describeCode(code);
  const retryable = category === 'transient' || category === 'ambiguous';
  return { code, message, category, retryable, attempts: [], retry_count: 0, is_final: true, ...rest };
}

/** The error of a step that waits for its next attempt. */
export function interimError(stepId: string, attempts: readonly AttemptRecord[]): RunError {
  const last = attempts.at(-1) as AttemptRecord;
  return runError(last.code, last.message, {
    step_id: stepId,
    retryable: true,
    attempts: trimHistory(attempts),
    retry_count: last.number - 1,
    is_final: false,
  });
}

export function trimHistory(attempts: readonly AttemptRecord[]): AttemptRecord[] {
  if (attempts.length <= KEPT_ATTEMPTS) return [...attempts];
  return [...attempts.slice(0, 1), ...attempts.slice(1 - KEPT_ATTEMPTS)];
}

export function reviveError(stored: RunError): OpcodeError {
  const { code, message, category, details, step_id, recovery_suggestions, retryable, attempts } =
    structuredClone(stored);
  const error = createError(code, message, {
    category,
    details,
    stepId: step_id,
    recoverySuggestions: recovery_suggestions,
  });
  return Object.assign(error, { retryable, attempts });
}
