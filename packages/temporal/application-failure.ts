import { causeChain, createError, type OpcodeError, redact, shortStack, wallNow } from '../core/index.js';
import { toFailureRecord } from './failure-record.js';
import type { ActivityInfo, ApplicationFailure, Sdk } from './sdk.js';

interface FailedAttempt {
  readonly info: ActivityInfo;
  readonly startedAt: number;
  readonly nonRetryable: boolean;
  readonly nextRetryDelay: number | undefined;
}

const adopted = new WeakSet<object>();

/** An ApplicationFailure that the activity threw, in the form that the error rules and the breaker understand. */
export function adoptFailure(failure: ApplicationFailure): OpcodeError {
  adopted.add(failure);
  const options = { category: failure.nonRetryable ? ('permanent' as const) : undefined, cause: failure };
  return createError(failure.type || 'EXECUTION_ERROR', failure.message, options, { mapped: true });
}

/** What the activity said in an ApplicationFailure of its own is kept, since its workflow may depend on it. */
export function toApplicationFailure(sdk: Sdk, error: OpcodeError, attempt: FailedAttempt): ApplicationFailure {
  const { info, startedAt, nonRetryable, nextRetryDelay } = attempt;
  const own = causeChain(error).find((link) => adopted.has(link)) as ApplicationFailure | undefined;
  const message = redact(error.message);
  const record = toFailureRecord(error, info.activityType, {
    number: info.attempt,
    timestamp: new Date(startedAt).toISOString(),
    code: error.code,
    message,
    durationMs: Math.max(wallNow() - startedAt, 0),
  });
  const failure = sdk.ApplicationFailure.create({
    type: error.code,
    message: own?.message ?? message,
    nonRetryable: nonRetryable || own?.nonRetryable,
    nextRetryDelay: own?.nextRetryDelay ?? nextRetryDelay,
    details: [...(own?.details ?? []), record],
    category: own?.category,
    // Any other cause stays out of the workflow's history, since its message has not been redacted.
    cause: own?.cause,
  });
  failure.stack = own?.stack ?? shortStack(error).stack;
  return failure;
}
