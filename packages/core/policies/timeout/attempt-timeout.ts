import type { Attempt } from '../../pipeline/attempt.js';
import type { AttemptTimer, Gate } from '../../pipeline/part.js';
import { attemptLimit, type TimeoutSettings } from './config.js';
import { reportTimeout, type TimeoutKind } from './timeout-error.js';

/** Times each attempt from the moment when it leaves the last queue. */
export class AttemptTimeout implements Gate<Attempt>, AttemptTimer {
  readonly #settings: TimeoutSettings;

  constructor(settings: TimeoutSettings) {
    this.#settings = settings;
  }

  /** Sets the attempt's alarm for whichever comes first: its limit, or a missed heartbeat. */
  enter(attempt: Attempt): boolean {
    const { heartbeatMs } = this.#settings;
    const limitAt = attempt.startedAt + this.#limitOf(attempt);
    attempt.startTimer(
      this,
      heartbeatMs === undefined ? limitAt : Math.min(limitAt, attempt.lastSignOfLife + heartbeatMs),
    );
    return true;
  }

  /** It has timed out, unless a heartbeat came meanwhile or its limit may be extended. */
  attemptIsDue(attempt: Attempt): void {
    const { call, dueAt, number } = attempt;
    const { heartbeatMs } = this.#settings;
    const limitMs = this.#limitOf(attempt);
    const extension = this.#extensionOf(attempt);
    if (heartbeatMs !== undefined && dueAt >= attempt.lastSignOfLife + heartbeatMs) {
      timeOut(attempt, 'heartbeat', heartbeatMs);
    } else if (dueAt < attempt.startedAt + limitMs) {
      this.enter(attempt);
    } else if (extension > 1) {
      const timeoutMs = Math.round(limitMs * extension);
      attempt.setLimit({ ms: timeoutMs, kind: 'attempt' });
      this.enter(attempt);
      call.emit('timeout_extended', { attempt: number, timeoutMs });
    } else {
      timeOut(attempt, attempt.limit?.kind ?? 'attempt', limitMs);
    }
  }

  deadlineOf(attempt: Attempt): number {
    return attempt.startedAt + this.#limitOf(attempt) * this.#extensionOf(attempt);
  }

  #limitOf(attempt: Attempt): number {
    return attempt.limit?.ms ?? attemptLimit(this.#settings, attempt.number);
  }

  /** What its limit may yet be multiplied by. */
  #extensionOf(attempt: Attempt): number {
    return this.#settings.onTimeout === 'extend_timeout' && !attempt.limit ? this.#settings.extendBy : 1;
  }
}

function timeOut(attempt: Attempt, kind: TimeoutKind, limitMs: number): void {
  const { call } = attempt;
  if (call.options.callerLeft) call.cancel();
  else attempt.timeOut(reportTimeout(call, kind, attempt.number, limitMs));
}
