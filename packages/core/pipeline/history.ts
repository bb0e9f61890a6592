import { amendError, isOurs } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import { redact } from '../errors/redact.js';
import { wallNow } from '../time/clock.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';

/** A longer history keeps its first attempt and its latest ones. */
const MAX_RECORDS = 100;

let lastMs = Number.NaN;
let lastTimestamp = '';

/** Formatting a date costs as much as a whole call, and failures come in bursts. */
function timestampOf(wallMs: number): string {
  if (wallMs !== lastMs) {
    lastMs = wallMs;
    lastTimestamp = new Date(wallMs).toISOString();
  }
  return lastTimestamp;
}

export function recordFailure(attempt: Attempt, error: OpcodeError, now: number): void {
  const { call, number } = attempt;
  const { history = [] } = call;
  // A call that an open breaker refused has no attempt to tell of.
  if (attempt.refused && history.length === 0 && error.code === 'CIRCUIT_OPEN') return;
  const durationMs = Math.round(now - attempt.startedAt);
  const timestamp = timestampOf(wallNow() - durationMs);
  const record = { number, timestamp, code: error.code, message: redact(error.message), durationMs };
  call.history = [...(history.length < MAX_RECORDS ? history : history.toSpliced(1, 1)), record];
}

/** After a single attempt, the history of a policy inside this one says more than ours. */
export function withHistory({ history, innerHistory }: Call, error: OpcodeError): OpcodeError {
  if (!history || error.attempts === history) return error;
  if (error.attempts.length > 0 && (isOurs(error) || error.attempts === innerHistory)) {
    return history.length > 1 ? amendError(error, { attempts: history }) : error;
  }
  return Reflect.set(error, 'attempts', history) ? error : amendError(error, { attempts: history });
}
