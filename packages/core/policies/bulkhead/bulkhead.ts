import type { BulkheadSettings } from '../../config/resolved.js';
import { createError } from '../../errors/facts.js';
import type { Attempt } from '../../pipeline/attempt.js';
import { type Gate, stateKey } from '../../pipeline/parts.js';
import { Queue } from '../../state/queue.js';
import type { StateGroup, TargetState } from '../../state/state-table.js';

/** Nobody knows when a permit will be free; this is what an HTTP client is told. */
const BULKHEAD_RETRY_AFTER_MS = 1000;
/** Work that hangs keeps its permit, and a call behind it must still end. */
const DEFAULT_QUEUE_TIMEOUT_MS = 300_000;

/** The permits and the queue of one target. It outlives a change of its limits, so permits that are out still count. */
export class Bulkhead implements TargetState {
  readonly #waiters = new Queue<Attempt>();
  #running = 0;
  #maxConcurrent = 0;
  #edition = 0;
  #admitting = false;

  get idle(): boolean {
    return this.#running === 0;
  }

  get pinned(): boolean {
    return this.#running > 0;
  }

  enter(attempt: Attempt, settings: BulkheadSettings, edition: number): boolean {
    // A retry of a call from before a reload must not bring the old limit back.
    if (edition > this.#edition) {
      this.#edition = edition;
      this.#maxConcurrent = settings.maxConcurrent;
      this.#admitWaiters();
    }
    if (this.#running < this.#maxConcurrent && this.#waiters.size === 0) {
      this.#grant(attempt);
      return true;
    }
    if (this.#waiters.size < settings.maxQueue)
      this.#enqueue(attempt, settings.queueTimeoutMs ?? DEFAULT_QUEUE_TIMEOUT_MS);
    else refuse(attempt, 'full');
    return false;
  }

  release(): void {
    this.#running--;
    this.#admitWaiters();
  }

  #grant(attempt: Attempt): void {
    this.#running++;
    attempt.permit = this;
  }

  #enqueue(attempt: Attempt, timeoutMs: number): void {
    const place = this.#waiters.push(attempt);
    const timer = attempt.waitAtMost(timeoutMs, () => refuse(attempt, 'queue_timeout'));
    attempt.onLeave(() => {
      this.#waiters.remove(place);
      timer?.cancel();
    });
  }

  #admitWaiters(): void {
    // A waiter that ends at once releases from within this loop; recursing would overflow the stack on a long queue.
    if (this.#admitting) return;
    this.#admitting = true;
    while (this.#running < this.#maxConcurrent && this.#waiters.first) {
      const attempt = this.#waiters.first.item;
      this.#grant(attempt);
      attempt.proceed();
    }
    this.#admitting = false;
  }
}

let editions = 0;

export class BulkheadGate implements Gate {
  readonly #edition = ++editions;
  readonly #settings: BulkheadSettings;
  readonly #bulkheads: StateGroup<Bulkhead>;

  constructor(settings: BulkheadSettings, bulkheads: StateGroup<Bulkhead>) {
    this.#settings = settings;
    this.#bulkheads = bulkheads;
  }

  enter(attempt: Attempt): boolean {
    return this.#bulkheads
      .get(stateKey(this.#settings.scope, attempt.call))
      .enter(attempt, this.#settings, this.#edition);
  }
}

function refuse(attempt: Attempt, reason: 'full' | 'queue_timeout'): void {
  const { call } = attempt;
  const problem = reason === 'full' ? 'is full' : 'had no room within queue_timeout';
  const details = call.options.kind === 'inbound' ? { reason, retry_after_ms: BULKHEAD_RETRY_AFTER_MS } : { reason };
  const error = createError(
    'BULKHEAD_FULL',
    `The bulkhead for ${call.target} ${problem}`,
    { details },
    { rejection: true },
  );
  call.parts.events.emit('bulkhead_rejected', { ...call.identity, reason, error });
  attempt.refuse(error);
}
