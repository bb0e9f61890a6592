import type { OpcodeError } from '../../../errors/opcode-error.js';
import type { EventBus } from '../../../events/event-bus.js';
import type { CallEvent } from '../../../events/log-line.js';
import type { Attempt } from '../../../pipeline/attempt.js';
import { attemptsAround } from '../../../pipeline/nesting.js';
import type { Ticket } from '../../../pipeline/part.js';
import type { Verdict } from '../../../pipeline/verdict.js';
import type { TargetState } from '../../../state/state-table.js';
import { afterInBackground, type Timer } from '../../../time/clock.js';
import { wasAnswered } from '../../answered.js';
import { keyIn } from '../../scope.js';
import type { AutoBulkheadSettings } from '../config.js';
import { refuse } from '../refusal.js';
import { Backlog } from './backlog.js';
import { LimitFinder } from './limit-finder.js';

/** A limit that no call has waited for in this long is lifted. */
const UNUSED_LIMIT_MS = 10_000;
/** A queue is stuck when it has not moved for this long, nor for three times the target's latency. */
const STUCK_MS = 250;

/** The unsettled attempts that count against the limit. */
interface Active {
  count: number;
}

/** Counts one attempt until it settles: work that ignores its timeout may never end, and must not use up the limit. */
class Permit implements Ticket {
  readonly #bulkhead: AutoBulkhead;
  readonly #active: Active;
  readonly #concurrency: number;

  constructor(bulkhead: AutoBulkhead, active: Active) {
    this.#bulkhead = bulkhead;
    this.#active = active;
    this.#concurrency = ++active.count;
  }

  settled(verdict: Verdict, durationMs: number, now: number, error: OpcodeError | undefined): void {
    const timedOut = verdict === 'failure' && error?.code === 'TIMEOUT_ERROR';
    if (timedOut || wasAnswered(verdict, error)) this.#bulkhead.measure(timedOut, durationMs, this.#concurrency, now);
    this.#active.count--;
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
  #active: Active = { count: 0 };
  #stuckTimer: Timer | undefined;
  #working = 0;
  #granted = 0;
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
    if ((this.#hasRoom() && this.#waiters.size === 0) || (this.#isUnderCeiling() && isNested(attempt, settings))) {
      this.#grant(attempt);
      return true;
    }
    this.#lastFullAt = attempt.startedAt;
    this.#watchForStuck();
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
    finder.adjust(round, {
      wasFull: this.#lastFullAt >= now - round.durationMs,
      running: this.#active.count,
      queued: this.queued,
    });
    if (wasLimiting && !finder.isLimiting) this.#events.emit('bulkhead_limit_lifted', { ...this.label });
    if (wasLimiting || !finder.isLimiting) return;
    this.#lastFullAt = now;
    this.#events.emit('bulkhead_limited', {
      ...this.label,
      limit: finder.limit,
      latencyMs: Math.round(finder.latencyMs),
    });
  }

  attemptSettled(): void {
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
    return this.#active.count < this.#finder.limit && this.#isUnderCeiling();
  }

  #isUnderCeiling(): boolean {
    return this.#working < (this.#settings.maxConcurrent ?? Number.POSITIVE_INFINITY);
  }

  /** Long polls or hung work could hold the whole limit for ever. Once they have stopped the queue, they do not count. */
  #watchForStuck(): void {
    if (this.#stuckTimer || !this.#finder.isLimiting) return;
    const granted = this.#granted;
    this.#stuckTimer = afterInBackground(Math.max(STUCK_MS, 3 * this.#finder.latencyMs), () => {
      this.#stuckTimer = undefined;
      if (this.#granted === granted && this.#active.count >= this.#finder.limit) this.#active = { count: 0 };
      this.#admitWaiters();
      if (this.#waiters.size > 0) this.#watchForStuck();
    });
  }

  #grant(attempt: Attempt): void {
    this.#working++;
    this.#granted++;
    attempt.addTicket(new Permit(this, this.#active));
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

/** Whether an attempt around this one holds a permit for the same target. To wait for that would be a deadlock. */
function isNested({ call, destination }: Attempt, { scope }: AutoBulkheadSettings): boolean {
  return attemptsAround(call).some(
    (outer) =>
      !outer.settled &&
      outer.call.policy.name === call.policy.name &&
      keyIn(scope, outer.destination) === keyIn(scope, destination),
  );
}
