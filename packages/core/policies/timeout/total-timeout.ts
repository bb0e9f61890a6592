import type { Call } from '../../pipeline/call.js';
import type { Alarm } from '../../time/clock.js';
import { reportTimeout } from './timeouts.js';

/** The limit of a whole call: the policy's `total`, or its caller's deadline where that is shorter. */
export class TotalTimeout implements Alarm {
  dueAt: number;
  order = 0;
  position = -1;
  readonly isCallersDeadline: boolean;
  readonly #call: Call;

  static start(call: Call): TotalTimeout | undefined {
    const { totalMs } = call.parts.policy.timeout;
    const { deadlineMs } = call.options;
    if (deadlineMs !== undefined && deadlineMs < (totalMs ?? Number.POSITIVE_INFINITY)) {
      return new TotalTimeout(call, deadlineMs, true);
    }
    return totalMs === undefined ? undefined : new TotalTimeout(call, totalMs, false);
  }

  private constructor(call: Call, limitMs: number, isCallersDeadline: boolean) {
    this.#call = call;
    this.isCallersDeadline = isCallersDeadline;
    this.dueAt = call.startedAt + limitMs;
    call.timeline.add(this, this.dueAt);
  }

  /** For work that is about to start: on a busy event loop, the timer is late. */
  fireIfDue(now: number): void {
    if (now >= this.dueAt && !this.#call.concluded) this.fire();
  }

  fire(): void {
    const call = this.#call;
    call.inScope(() => {
      const kind = this.isCallersDeadline ? 'deadline' : 'total';
      const error = reportTimeout(call, kind, call.attemptCount, Math.round(this.dueAt - call.startedAt));
      call.interrupt(error, this.isCallersDeadline ? 'neutral' : 'failure');
    });
  }

  stop(): void {
    this.#call.timeline.remove(this);
  }
}
