import type { OpcodeError } from '../../../errors/opcode-error.js';
import type { EventBus } from '../../../events/event-bus.js';
import type { CallEvent } from '../../../events/log-line.js';
import type { Attempt } from '../../../pipeline/attempt.js';
import type { Ticket } from '../../../pipeline/part.js';
import type { Verdict } from '../../../pipeline/verdict.js';
import type { TargetState } from '../../../state/state-table.js';
import type { AutoBulkheadSettings } from '../config.js';
import { refuse } from '../refusal.js';
import { Backlog } from './backlog.js';
import { LimitFinder } from './limit-finder.js';

/** A limit that no call has waited for in this long is lifted. */
const UNUSED_LIMIT_MS = 10_000;

/** Counts one attempt until it settles: work that ignores its timeout may never end, and must not use up the limit. */
class Permit implements Ticket {
  readonly #bulkhead: AutoBulkhead;
  readonly #concurrency: number;

  constructor(bulkhead: AutoBulkhead, concurrency: number) {
    this.#bulkhead = bulkhead;
    this.#concurrency = concurrency;
  }

  settled(verdict: Verdict, durationMs: number, now: number, error: OpcodeError | undefined): void {
    const timedOut = verdict === 'failure' && error?.code === 'TIMEOUT_ERROR';
    if (verdict === 'success' || timedOut) this.#bulkhead.measure(timedOut, durationMs, this.#concurrency, now);
    this.#bulkhead.attemptSettled();
  }

  released(): void {
    this.#bulkhead.workEnded();
  }
}

/** The limit and the queue of one target in auto mode. */
export class AutoBulkhead implements TargetState {
  readonly label: CallEvent;
  readonly #events: EventBus;
  readonly #finder = new LimitFinder();
  readonly #waiters = new Backlog();
  #settings!: AutoBulkheadSettings;
  #configVersion = 0;
  #active = 0;
  #working = 0;
  #admitting = false;
  #lastFullAt = Number.NEGATIVE_INFINITY;

  constructor(label: CallEvent, events: EventBus) {
    this.label = label;
    this.#events = events;
  }

  get idle(): boolean {
    return this.#working === 0 && !this.#finder.isLimiting;
  }

  get pinned(): boolean {
    return this.#working > 0;
  }

  get limit(): number {
    return Math.min(this.#finder.limit, this.#settings.maxConcurrent ?? Number.POSITIVE_INFINITY);
  }

  get running(): number {
    return this.#working;
  }

  get queued(): number {
    return this.#waiters.size;
  }

  enter(attempt: Attempt, settings: AutoBulkheadSettings, configVersion: number): boolean {
    // A retry of a call from before a reload must not bring the old settings back.
    if (configVersion > this.#configVersion) this.#configure(attempt, settings, configVersion);
    if (this.#finder.isLimiting) this.#liftIfUnused(attempt.startedAt);
    if (this.#hasRoom() && this.#waiters.size === 0) {
      this.#grant(attempt);
      return true;
    }
    this.#lastFullAt = attempt.startedAt;
    if (attempt.destination.hasAlternative || settings.maxQueue === 0) refuse(attempt, 'overloaded');
    else this.#waiters.add(attempt, settings, this.#finder.latencyMs);
    return false;
  }

  measure(timedOut: boolean, durationMs: number, concurrency: number, now: number): void {
    const finder = this.#finder;
    const round = finder.record(timedOut, durationMs, concurrency, now);
    if (!round) return;
    if (this.#waiters.size > 0) this.#lastFullAt = now;
    const wasLimiting = finder.isLimiting;
    finder.adjust(round, { wasFull: this.#lastFullAt >= now - round.durationMs, running: this.#active });
    if (wasLimiting || !finder.isLimiting) return;
    this.#lastFullAt = now;
    this.#events.emit('bulkhead_limited', {
      ...this.label,
      limit: finder.limit,
      latencyMs: Math.round(finder.latencyMs),
    });
  }

  attemptSettled(): void {
    this.#active--;
    if (this.#waiters.size > 0) this.#admitWaiters();
  }

  workEnded(): void {
    this.#working--;
    if (this.#waiters.size > 0) this.#admitWaiters();
  }

  #configure({ call }: Attempt, settings: AutoBulkheadSettings, configVersion: number): void {
    const { attemptMs = Number.POSITIVE_INFINITY, totalMs = Number.POSITIVE_INFINITY } = call.policy.timeout;
    this.#configVersion = configVersion;
    this.#settings = settings;
    this.#finder.limitTime(Math.min(attemptMs, totalMs));
    this.#admitWaiters();
  }

  #liftIfUnused(now: number): void {
    if (this.#waiters.size > 0 || now - this.#lastFullAt < UNUSED_LIMIT_MS) return;
    this.#finder.lift();
    this.#events.emit('bulkhead_limit_lifted', { ...this.label });
  }

  #hasRoom(): boolean {
    return (
      this.#active < this.#finder.limit && this.#working < (this.#settings.maxConcurrent ?? Number.POSITIVE_INFINITY)
    );
  }

  #grant(attempt: Attempt): void {
    this.#working++;
    attempt.addTicket(new Permit(this, ++this.#active));
  }

  #admitWaiters(): void {
    // A waiter that ends at once releases from within this loop; recursing would overflow the stack on a long queue.
    if (this.#admitting) return;
    this.#admitting = true;
    for (let next = this.#waiters.next; next && this.#hasRoom(); next = this.#waiters.next) {
      this.#grant(next);
      next.proceed();
    }
    this.#admitting = false;
  }
}
