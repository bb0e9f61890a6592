import type { AttemptRecord, OpcodeError } from '../errors/opcode-error.js';
import { redact } from '../errors/redact.js';
import { wallNow } from '../time/clock.js';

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

export function withAttempt(
  history: readonly AttemptRecord[] | undefined,
  number: number,
  error: OpcodeError,
  elapsedMs: number,
): readonly AttemptRecord[] {
  const durationMs = Math.round(elapsedMs);
  const timestamp = timestampOf(wallNow() - durationMs);
  const record = { number, timestamp, code: error.code, message: redact(error.message), durationMs };
  if (!history) return [record];
  return history.length < MAX_RECORDS ? [...history, record] : [...history.toSpliced(1, 1), record];
}
