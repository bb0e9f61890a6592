import type { CircuitBreakerSettings } from '../../config/resolved.js';
import type { EventBus } from '../../events/event-bus.js';
import type { TargetState } from '../../state/state-table.js';
import type { BreakerChannel, BreakerId, SharedBreakerState } from '../../store/store.js';
import { now } from '../../time/clock.js';
import { Circuit } from './circuit.js';
import type { BreakerControl, BreakerState } from './status.js';
import { TripRules } from './trip-rules.js';

/** `neutral` says nothing about the target's health: a permanent error, a cancellation or our own rejection. */
export type Verdict = 'success' | 'failure' | 'neutral';

/** The breaker of one policy and target. */
export class Breaker implements TargetState {
  readonly id: BreakerId;
  readonly settings: CircuitBreakerSettings;
  readonly channel: BreakerChannel | undefined;
  /** Changes with the state, so that a call begun before a change cannot affect the new state. */
  generation = 0;
  /** While another process has the fleet's probe, the store is not asked again before this time. */
  probeDeniedUntil = 0;
  readonly #events: EventBus;
  #rules: TripRules;
  #circuit: Circuit | undefined = undefined;
  #cooldownEndsAt = 0;
  #forced = false;
  #disposed = false;

  constructor(id: BreakerId, settings: CircuitBreakerSettings, events: EventBus, channel: BreakerChannel | undefined) {
    this.id = id;
    this.settings = settings;
    this.channel = channel;
    this.#events = events;
    this.#rules = new TripRules(settings);
  }

  get closed(): boolean {
    return this.#circuit === undefined;
  }

  get refusing(): boolean {
    return !this.closed;
  }

  get pinned(): boolean {
    return this.#forced;
  }

  get idle(): boolean {
    const circuit = this.#circuit;
    return circuit ? circuit.halfOpen && !circuit.probing : this.#rules.consecutiveFailures === 0;
  }

  /** What is left of the cooldown; for a forced breaker, which has no end, a whole one. */
  cooldownLeft(time: number): number {
    if (this.#forced) return this.settings.cooldownMs;
    return this.closed || this.#circuit?.halfOpen ? 0 : Math.max(Math.ceil(this.#cooldownEndsAt - time - 1e-6), 0);
  }

  takeProbe(time: number): boolean {
    return this.#state(time) === 'half-open' && time >= this.probeDeniedUntil && this.#circuit?.takeProbe() === true;
  }

  record(generation: number, verdict: Verdict, durationMs: number, time: number): void {
    if (generation !== this.generation || this.#disposed) return;
    if (this.#circuit) this.#judgeProbe(verdict, durationMs);
    else if (verdict !== 'neutral') {
      const reason = this.#rules.record(verdict === 'failure', durationMs, time);
      if (reason !== undefined) this.#trip(reason, false);
    }
  }

  /** Follows another process. */
  follow(shared: SharedBreakerState): void {
    if (shared.state === 'closed') this.#close();
    else if (shared.forced || !this.#forced) this.#open('opened by another process', shared.remainingMs, shared.forced);
  }

  control(): BreakerControl {
    const time = now();
    const status = {
      ...this.id,
      state: this.#state(time),
      forced: this.#forced,
      retryAfterMs: this.cooldownLeft(time),
    };
    // Not enumerable, so that the status compares and prints as plain data.
    return Object.defineProperties(status as BreakerControl, {
      open: { value: (): void => this.#trip('forced open', true) },
      reset: { value: (): void => this.#recover() },
    });
  }

  dispose(): void {
    this.#disposed = true;
    this.#enter(undefined);
  }

  #state(time: number): BreakerState {
    if (!this.#circuit) return 'closed';
    if (this.#forced) return 'open';
    // opossum's timer is late on a busy event loop, and lost when fake timers are switched off.
    if (!this.#circuit.halfOpen && time >= this.#cooldownEndsAt) {
      this.#enter(0);
      this.#announceHalfOpen();
    }
    return this.#circuit?.halfOpen ? 'half-open' : this.#circuit ? 'open' : 'closed';
  }

  #judgeProbe(verdict: Verdict, durationMs: number): void {
    if (verdict === 'neutral') {
      this.channel?.releaseProbe(this.id);
      this.#enter(0);
    } else if (verdict === 'failure') this.#trip('the probe failed', false);
    else if (this.#rules.isSlow(durationMs)) this.#trip('the probe was slow', false);
    else this.#recover();
  }

  #trip(reason: string, forced: boolean): void {
    if (this.#disposed) return;
    this.channel?.publish(this.id, { state: 'open', remainingMs: this.settings.cooldownMs, forced });
    this.#open(reason, this.settings.cooldownMs, forced);
  }

  #recover(): void {
    this.channel?.publish(this.id, { state: 'closed' });
    this.#close();
  }

  #open(reason: string, cooldownMs: number, forced: boolean): void {
    const wasOpen = this.#circuit !== undefined && (this.#forced || !this.#circuit.halfOpen);
    // The fleet waits for a probe, as this breaker does, and the probe may be ours.
    if (cooldownMs === 0 && !forced && this.#circuit?.halfOpen) return;
    this.#forced = forced;
    this.#cooldownEndsAt = now() + cooldownMs;
    this.probeDeniedUntil = 0;
    this.#enter(forced ? Number.POSITIVE_INFINITY : cooldownMs);
    if (!wasOpen) this.#events.emit('circuit_breaker_open', { ...this.id, reason, cooldownMs });
    if (cooldownMs === 0) this.#announceHalfOpen();
  }

  #close(): void {
    const wasClosed = this.closed;
    this.#forced = false;
    this.#rules = new TripRules(this.settings);
    this.#enter(undefined);
    if (!wasClosed) this.#events.emit('circuit_breaker_closed', { ...this.id });
  }

  /** Begins a new state: closed without a cooldown, half-open with one of 0, and otherwise open. */
  #enter(cooldownMs: number | undefined): void {
    this.generation++;
    this.#circuit?.end();
    this.#circuit = cooldownMs === undefined ? undefined : new Circuit(cooldownMs, () => this.#announceHalfOpen());
  }

  #announceHalfOpen(): void {
    if (!this.#forced) this.#events.emit('circuit_breaker_half_open', { ...this.id });
  }
}
