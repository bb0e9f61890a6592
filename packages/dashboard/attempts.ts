import { type AttemptRecord, redact } from '../core/index.js';

const MAX_ATTEMPTS = 10;

/** Of a long history, the first attempt and the latest ones. */
export function telling(attempts: readonly AttemptRecord[]): readonly AttemptRecord[] {
  return attempts.length <= MAX_ATTEMPTS ? attempts : [...attempts.slice(0, 1), ...attempts.slice(1 - MAX_ATTEMPTS)];
}

export function attemptsView(attempts: readonly AttemptRecord[]): AttemptRecord[] {
  return telling(attempts).map(({ number, timestamp, code, message, durationMs }) => ({
    number,
    timestamp,
    code,
    message: redact(message),
    durationMs,
  }));
}
