import { type AttemptRecord, redact } from '../core/index.js';

const MAX_ATTEMPTS = 10;

export interface ShortHistory {
  readonly attempts: readonly AttemptRecord[];
  /** How many are missing after the first one. */
  readonly attemptsLeftOut: number;
}

/** Of a long history, the first attempt and the latest ones. */
export function shorten(history: readonly AttemptRecord[]): ShortHistory {
  if (history.length <= MAX_ATTEMPTS) return { attempts: history, attemptsLeftOut: 0 };
  const attempts = [...history.slice(0, 1), ...history.slice(1 - MAX_ATTEMPTS)];
  // An error's own history is bounded too, so only the attempts' numbers tell how many there were.
  const numbers = attempts.map(({ number }) => number);
  const made = Math.max(history.length, Math.max(...numbers) - Math.min(...numbers) + 1);
  return { attempts, attemptsLeftOut: made - MAX_ATTEMPTS };
}

export function historyView({ attempts, attemptsLeftOut }: ShortHistory): ShortHistory {
  return {
    attempts: attempts.map(({ number, timestamp, code, message, durationMs }) => ({
      number,
      timestamp,
      code,
      message: redact(message),
      durationMs,
    })),
    attemptsLeftOut,
  };
}
