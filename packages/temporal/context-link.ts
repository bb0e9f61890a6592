import { type AttemptHandle, afterInBackground, type Timer } from '../core/index.js';
import type { ActivityContext } from './sdk.js';

/**
 * Joins Temporal's context of an activity to ours, so that the activity may use either: a heartbeat through one
 * counts for both, and a timeout of ours cancels both. The SDK has no hook for this, so its fields are replaced.
 */
export class ContextLink {
  /** Temporal's own signal, which our timeouts do not abort. */
  readonly signal: AbortSignal;
  readonly #context: ActivityContext;
  readonly #send: ActivityContext['heartbeat'];
  readonly #cancellation = new AbortController();
  #details: unknown;
  #attempt: AttemptHandle | undefined;
  #queueTimer: Timer | undefined;
  #abandoned = false;

  constructor(context: ActivityContext) {
    this.signal = context.cancellationSignal;
    this.#context = context;
    this.#send = context.heartbeat;
    this.#details = context.info.heartbeatDetails;
    const { signal: cancellationSignal } = this.#cancellation;
    const cancelled = new Promise<never>((_, reject) => {
      cancellationSignal.addEventListener('abort', () => reject(cancellationSignal.reason));
    });
    cancelled.catch(() => {});
    this.signal.addEventListener('abort', () => this.#cancellation.abort(this.signal.reason));
    Object.assign(context, { cancellationSignal, cancelled, heartbeat: this.#heartbeatWith.bind(this) });
  }

  /** Repeats the latest details, since a heartbeat without them would erase the progress that a retry resumes from. */
  sendHeartbeat(): void {
    if (!this.#abandoned) this.#send.call(this.#context, this.#details);
  }

  /** Temporal expects heartbeats from the start, also while the activity waits for a bulkhead or a rate limit. */
  heartbeatWhileQueued(): void {
    const { heartbeatTimeoutMs } = this.#context.info;
    if (!heartbeatTimeoutMs) return;
    this.#queueTimer = afterInBackground(heartbeatTimeoutMs / 2, () => {
      this.sendHeartbeat();
      this.heartbeatWhileQueued();
    });
  }

  leaveQueue(attempt?: AttemptHandle): void {
    this.#queueTimer?.cancel();
    this.#attempt ??= attempt;
  }

  /** For an attempt that we have timed out. Temporal hears that it is over, and so would never cancel its work. */
  abandon(reason: Error): void {
    this.#abandoned = true;
    this.#cancellation.abort(reason);
  }

  #heartbeatWith(details?: unknown): void {
    this.#details = details;
    if (this.#attempt) this.#attempt.context.heartbeat();
    else this.sendHeartbeat();
  }
}
