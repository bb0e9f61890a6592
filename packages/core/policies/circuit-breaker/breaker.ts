import type { EventBus } from '../../events/event-bus.js';
import type { CallEvent } from '../../events/log-line.js';
import type { Ticket } from '../../pipeline/part.js';
import type { Verdict } from '../../pipeline/verdict.js';
import type { TargetState } from '../../state/state-table.js';
import type { BreakerId } from '../../store/store.js';
import { Circuit, type CircuitListener } from './circuit.js';
import type { CircuitBreakerSettings } from './config.js';
import type { Fleet } from './fleet.js';
import type { BreakerState } from './status.js';
import { isSlow, TripRules } from './trip-rules.js';

/** What the breakers with one name and one set of settings have in common. */
export interface BreakerSetup {
  readonly settings: CircuitBreakerSettings;
  readonly events: EventBus;
  /** Absent unless they are shared between processes. */
  readonly fleet: Fleet | undefined;
}

/** The probe's ticket. It is `current` until it has an outcome, or the breaker changes state for another reason. */
export interface Probe extends Ticket {
  readonly current: boolean;
}

/** The ticket of attempts that pass a closed breaker. Each closing makes a new one, so late outcomes count for nothing. */
class ClosedPeriod implements Ticket {
  readonly rules: TripRules;
  readonly #breaker: Breaker;

  constructor(breaker: Breaker, settings: CircuitBreakerSettings) {
    this.rules = new TripRules(settings);
    this.#breaker = breaker;
  }

  settled(verdict: Verdict, durationMs: number, now: number): void {
    if (verdict === 'neutral' || this.#breaker.ticket !== this) return;
    const reason = this.rules.record(verdict === 'failure', durationMs, now);
    if (reason !== undefined) this.#breaker.trip(reason);
  }
}

/** The breaker of one target. It is closed, or has a circuit, or else is forced open. */
export class Breaker implements TargetState, CircuitListener {
  /** What processes know it by. */
  readonly id: BreakerId;
  /** What events show. */
  readonly label: CallEvent;
  readonly #setup: BreakerSetup;
  #closedPeriod: ClosedPeriod | undefined;
  #circuit: Circuit | undefined = undefined;
  #probe: Probe | undefined = undefined;
  #noProbeBefore = 0;
  #disposed = false;

  constructor(id: BreakerId, label: CallEvent, setup: BreakerSetup) {
    this.id = id;
    this.label = label;
    this.#setup = setup;
    this.#closedPeriod = new ClosedPeriod(this, setup.settings);
  }

  /** Present while it is closed. */
  get ticket(): Ticket | undefined {
    return this.#closedPeriod;
  }

  get forced(): boolean {
    return this.#closedPeriod === undefined && this.#circuit === undefined;
  }

  get refusing(): boolean {
    return this.#closedPeriod === undefined;
  }

  get pinned(): boolean {
    return this.forced;
  }

  get idle(): boolean {
    const circuit = this.#circuit;
    return circuit ? circuit.halfOpen && !circuit.probing : this.#closedPeriod?.rules.consecutiveFailures === 0;
  }

  stateAt(time: number): BreakerState {
    this.#circuit?.catchUp(time);
    if (this.#closedPeriod) return 'closed';
    return this.#circuit?.halfOpen ? 'half-open' : 'open';
  }

  /** What is left of the cooldown; for a forced breaker, which has no end, a whole one. */
  cooldownLeft(time: number): number {
    return this.forced ? this.#setup.settings.cooldownMs : (this.#circuit?.cooldownLeft(time) ?? 0);
  }

  takeProbe(time: number): Probe | undefined {
    if (this.stateAt(time) !== 'half-open' || time < this.#noProbeBefore) return undefined;
    const outcome = this.#circuit?.takeProbe();
    if (!outcome) return undefined;
    const isCurrent = (): boolean => this.#probe === probe;
    const probe: Probe = {
      get current(): boolean {
        return isCurrent();
      },
      settled: (verdict, durationMs) => {
        if (!isCurrent()) return;
        this.#probe = undefined;
        if (verdict === 'neutral') {
          this.#setup.fleet?.releaseProbe(this.id);
          this.#circuit?.awaitProbe();
        } else if (verdict === 'failure') outcome.fail('the probe failed');
        else if (isSlow(this.#setup.settings, durationMs)) outcome.fail('the probe was slow');
        else outcome.succeed();
      },
    };
    this.#probe = probe;
    return probe;
  }

  /** While another process has the fleet's probe, the store need not be asked for every call. */
  postponeProbe(until: number): void {
    this.#noProbeBefore = until;
  }

  trip(reason: string): void {
    if (this.#disposed) return;
    const { cooldownMs } = this.#setup.settings;
    this.#setup.fleet?.publish(this.id, { state: 'open', remainingMs: cooldownMs, forced: false });
    this.open(reason, cooldownMs);
  }

  /** Opens it in this process only. With a cooldown of 0 it is half-open. */
  open(reason: string, cooldownMs: number): void {
    // Other processes are waiting for a probe, as this one is, and ours may be on its way.
    if (this.forced || (cooldownMs === 0 && this.#circuit?.halfOpen)) return;
    const wasOpen = this.#circuit?.halfOpen === false;
    this.#leaveState();
    this.#circuit = new Circuit(cooldownMs, () => this.#setup.settings.cooldownMs, this);
    if (!wasOpen) this.#setup.events.emit('circuit_breaker_open', { ...this.label, reason, cooldownMs });
    if (cooldownMs === 0) this.halfOpened();
  }

  /** Holds it open until `close`, in this process only. Without a reason, it does so silently. */
  force(reason: string | undefined): void {
    const wasOpen = this.forced || this.#circuit?.halfOpen === false;
    const { events, settings } = this.#setup;
    this.#leaveState();
    if (reason && !wasOpen)
      events.emit('circuit_breaker_open', { ...this.label, reason, cooldownMs: settings.cooldownMs });
  }

  /** Closes it and clears its counts, in this process only. */
  close(): void {
    const wasClosed = this.#closedPeriod !== undefined;
    this.#leaveState();
    this.#closedPeriod = new ClosedPeriod(this, this.#setup.settings);
    if (!wasClosed && !this.#disposed) this.#setup.events.emit('circuit_breaker_closed', { ...this.label });
  }

  dispose(): void {
    this.#disposed = true;
    this.close();
  }

  reopened(reason: string): void {
    const { events, fleet, settings } = this.#setup;
    fleet?.publish(this.id, { state: 'open', remainingMs: settings.cooldownMs, forced: false });
    events.emit('circuit_breaker_open', { ...this.label, reason, cooldownMs: settings.cooldownMs });
  }

  halfOpened(): void {
    this.#setup.events.emit('circuit_breaker_half_open', { ...this.label });
  }

  closed(): void {
    this.#setup.fleet?.publish(this.id, { state: 'closed' });
    this.close();
  }

  #leaveState(): void {
    this.#circuit?.end();
    this.#circuit = undefined;
    this.#closedPeriod = undefined;
    this.#probe = undefined;
    this.#noProbeBefore = 0;
  }
}
