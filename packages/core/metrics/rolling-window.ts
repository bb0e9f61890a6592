import { Tally } from './tally.js';

interface Slot {
  step: number;
  readonly tally: Tally;
}

/** A ring of tallies, one for each step of time. It turns when it is written to, so it needs no timer. */
export class RollingWindow {
  readonly stepMs: number;
  /** When the tally last written to stops being the present one. */
  stepEndsAt = Number.NEGATIVE_INFINITY;
  readonly #slots: (Slot | undefined)[];
  readonly #retired: Tally | undefined;
  #present: Tally | undefined;

  /** `retired` collects the tallies that leave the ring. */
  constructor(stepMs: number, steps: number, retired?: Tally) {
    this.stepMs = stepMs;
    this.#slots = Array.from({ length: steps }, () => undefined);
    this.#retired = retired;
  }

  tallyAt(at: number): Tally {
    return at < this.stepEndsAt ? (this.#present as Tally) : this.#turn(at);
  }

  /** The tally of `age` steps before the one that holds `at`, if that step had calls. */
  stepBefore(at: number, age: number): Tally | undefined {
    const step = Math.floor(at / this.stepMs) - age;
    const slot = this.#slots[this.#positionOf(step)];
    return slot?.step === step ? slot.tally : undefined;
  }

  /** The latest `steps` steps, oldest first. */
  latest(at: number, steps = this.#slots.length): (Tally | undefined)[] {
    return Array.from({ length: steps }, (_, index) => this.stepBefore(at, steps - 1 - index));
  }

  /** Visits every tally, the retired one too, and tells whether it is among the latest steps. */
  forEach(at: number, visit: (tally: Tally, isRecent: boolean) => void): void {
    const present = Math.floor(at / this.stepMs);
    if (this.#retired) visit(this.#retired, false);
    for (const slot of this.#slots) {
      if (slot) visit(slot.tally, slot.step <= present && present - slot.step < this.#slots.length);
    }
  }

  #turn(at: number): Tally {
    const step = Math.floor(at / this.stepMs);
    const position = this.#positionOf(step);
    const slot = this.#slots[position] ?? { step, tally: new Tally(Uint32Array) };
    if (slot.step !== step) {
      this.#retired?.merge(slot.tally);
      slot.tally.clear();
      slot.step = step;
    }
    this.#slots[position] = slot;
    this.stepEndsAt = (step + 1) * this.stepMs;
    this.#present = slot.tally;
    return slot.tally;
  }

  #positionOf(step: number): number {
    const { length } = this.#slots;
    return ((step % length) + length) % length;
  }
}
