import type { Call } from '../../pipeline/call.js';
import type { Deadline } from '../../pipeline/part.js';
import type { Alarm } from '../../time/clock.js';
import { reportTimeout } from './timeout-error.js';

/** A store's answer takes a moment too, and that must not keep a hung target from opening its breaker. */
const NEGLIGIBLE_QUEUEING = 0.1;

/** Limits a whole call: by the policy's `total`, or by its caller's deadline where that is shorter. */
export function startTotalTimeout(call: Call): void {
  const { totalMs } = call.policy.timeout;
  const { deadlineMs } = call.options;
  if (deadlineMs !== undefined && deadlineMs < (totalMs ?? Number.POSITIVE_INFINITY)) {
    call.setDeadline(new TotalTimeout(call, deadlineMs, 'deadline'));
  } else if (totalMs !== undefined) call.setDeadline(new TotalTimeout(call, totalMs, 'total'));
}

class TotalTimeout implements Alarm, Deadline {
  dueAt: number;
  order = 0;
  position = -1;
  readonly #call: Call;
  readonly #kind: 'total' | 'deadline';
  #queuedMs: number | undefined = undefined;

  constructor(call: Call, limitMs: number, kind: 'total' | 'deadline') {
    this.#call = call;
    this.#kind = kind;
    this.dueAt = call.startedAt + limitMs;
    call.timeline.add(this, this.dueAt);
  }

  get blamesTarget(): boolean {
    return this.#kind === 'total' && (this.#queuedMs ?? 0) <= (this.dueAt - this.#call.startedAt) * NEGLIGIBLE_QUEUEING;
  }

  addQueueing(durationMs: number): void {
    this.#queuedMs = (this.#queuedMs ?? 0) + durationMs;
  }

  fireIfDue(now: number): void {
    if (now >= this.dueAt && !this.#call.settled) this.fire();
  }

  fire(): void {
    const call = this.#call;
    call.inScope(() => {
      if (call.options.callerLeft) return call.cancel();
      const error = reportTimeout(call, this.#kind, call.attemptNumber, Math.round(this.dueAt - call.startedAt));
      call.abort(error, this.blamesTarget ? 'failure' : 'neutral');
    });
  }

  stop(): void {
    this.#call.timeline.remove(this);
  }
}
