import type { Run, RunError } from '../run-types.js';

/** A run as the HTTP API shows it. */
export function toExecutionJson({ error, ...run }: Run): object {
  return {
    ...run,
    durationMs: run.endedAt === undefined ? undefined : Date.parse(run.endedAt) - Date.parse(run.startedAt),
    error: error && describeFailure(error, run.steps),
  };
}

function describeFailure(error: RunError, steps: Run['steps']): object {
  const failed = Object.entries(steps).flatMap(([id, step]) => (step.error ? [[id, step.error]] : []));
  return {
    failedNode: error.step_id ?? null,
    errorType: error.code,
    message: error.message,
    retryCount: error.retry_count,
    retriable: error.retryable,
    nodeErrors: Object.fromEntries(failed),
    details: error.details,
    recovery_suggestions: error.recovery_suggestions,
  };
}
