import { type OpcodeError, redact, shortStack } from '../../core/index.js';
import { trimHistory } from '../interpreter/run-error.js';
import type { RunError } from '../run-types.js';
import { toStorable } from '../storable.js';

/** A final failure as plain data: an error's class does not survive being stored. */
export function toRunError(error: OpcodeError, stepId: string, attempts: number, debug: boolean): RunError {
  return {
    code: error.code,
    message: redact(error.message),
    category: error.category,
    retryable: error.retryable,
    step_id: stepId,
    details: storedDetails(error),
    recovery_suggestions: error.recoverySuggestions,
    attempts: trimHistory(error.attempts).map((attempt) => ({ ...attempt, message: redact(attempt.message) })),
    retry_count: Math.max(0, attempts - 1),
    is_final: true,
    ...(debug && shortStack(error)),
  };
}

function storedDetails(error: OpcodeError): RunError['details'] {
  try {
    return toStorable(error.details, 'The details') as RunError['details'];
  } catch (thrown) {
    // The failure itself matters more than its details; routes need the plain ones.
    const plain = Object.entries(error.details ?? {}).filter(([key]) => key === 'last_code' || key === 'status_code');
    return { ...Object.fromEntries(plain), omitted: (thrown as Error).message };
  }
}
