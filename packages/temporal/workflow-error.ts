import { causeChain, isBuiltInCode, isOpcodeError, OpcodeError, redact, toOpcodeError } from '../core/index.js';
import { findFailureRecord } from './failure-record.js';

/** The fields of Temporal's failure classes that are read here. Each class has only some. */
interface Failure {
  readonly name?: string;
  readonly message?: string;
  readonly activityType?: string;
  readonly type?: string | null;
  readonly nonRetryable?: boolean | null;
  readonly details?: unknown;
  readonly timeoutType?: string;
  readonly failure?: { readonly activityFailureInfo?: { readonly startedEventId?: unknown } | null };
}

/** What a workflow handle's `fetchHistory()` gives. */
interface History {
  readonly events?:
    | readonly {
        readonly eventId?: unknown;
        readonly activityTaskStartedEventAttributes?: { readonly attempt?: number | null } | null;
      }[]
    | null;
}

const TIMEOUT_KINDS: Readonly<Record<string, string>> = {
  START_TO_CLOSE: 'attempt',
  SCHEDULE_TO_CLOSE: 'total',
  SCHEDULE_TO_START: 'schedule_to_start',
  HEARTBEAT: 'heartbeat',
};
const ENDINGS = ['ApplicationFailure', 'TimeoutFailure', 'CancelledFailure', 'TerminatedFailure'];

/**
 * Turns the error of a failed workflow into an OpcodeError. If an activity failed, its name is the `stepId`, and
 * `details.attempts` counts its attempts. Where no interceptor saw the last one end, only `history` has that count.
 *
 * @example
 * await handle.result().catch((error) => Promise.reject(fromWorkflowError(error)));
 */
export function fromWorkflowError(thrown: unknown, history?: History): OpcodeError {
  if (isOpcodeError(thrown)) return thrown;
  const chain = causeChain(thrown) as Failure[];
  const ending = chain.find(({ name = '' }) => ENDINGS.includes(name));
  if (!ending) return toOpcodeError(thrown);
  // Workflow code may have wrapped the activity's failure in one of its own, which then gives the code.
  const activityAt = chain.findIndex(({ name }) => name === 'ActivityFailure');
  const activity = chain[activityAt];
  const ownRecord = findFailureRecord(ending.details);
  // A local activity's failure comes without an ActivityFailure around it.
  const record = activity ? findFailureRecord(chain[activityAt + 1]?.details) : ownRecord;
  const inChild = chain.some(({ name }) => name === 'ChildWorkflowFailure');
  const attempts = record?.attempt.number ?? (inChild ? undefined : attemptsIn(history, activity));

  const code = codeOf(ending);
  const timeout = TIMEOUT_KINDS[ending.timeoutType ?? ''];
  const error = new OpcodeError(code, redact(ending.message ?? ''), {
    stepId: activity?.activityType ?? record?.activity,
    details: { ...ownRecord?.details, ...(timeout && { timeout }), ...(attempts !== undefined && { attempts }) },
    category: ownRecord?.category ?? (ending.nonRetryable && !isBuiltInCode(code) ? 'permanent' : undefined),
    statusCode: ownRecord?.status,
    recoverySuggestions: ownRecord?.recovery_suggestions,
    cause: thrown,
  });
  if (record) error.attempts = [record.attempt];
  // Temporal has given up, and a new run would repeat the activities that succeeded.
  error.retryable = false;
  return error;
}

function codeOf({ name, type }: Failure): string {
  if (name === 'ApplicationFailure') return type || 'EXECUTION_ERROR';
  return name === 'TimeoutFailure' ? 'TIMEOUT_ERROR' : 'CANCELLED';
}

function attemptsIn(history: History | undefined, activity: Failure | undefined): number | undefined {
  const startedEventId = activity?.failure?.activityFailureInfo?.startedEventId;
  const started = history?.events?.find(({ eventId }) => String(eventId) === String(startedEventId));
  return started?.activityTaskStartedEventAttributes?.attempt ?? undefined;
}
