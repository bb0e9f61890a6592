import { LRUCache } from 'lru-cache';
import type { RunState, StepState } from '../interpreter/state.js';

const MAX_STEPS = 10_000;

/** Work that was aborted or timed out, and may still be under way. It outlasts the session, as a `rollback` may. */
export class Lingering {
  readonly #byStep = new LRUCache<string, Promise<unknown>>({ maxSize: MAX_STEPS, sizeCalculation: () => 1 });

  of(run: RunState, step: StepState): Promise<unknown> | undefined {
    return this.#byStep.size > 0 ? this.#byStep.get(keyOf(run, step)) : undefined;
  }

  add(run: RunState, step: StepState, work: Promise<unknown> | undefined): void {
    if (!work) return;
    const key = keyOf(run, step);
    const forget = (): void => {
      if (this.#byStep.peek(key) === work) this.#byStep.delete(key);
    };
    this.#byStep.set(key, work);
    work.then(forget, forget);
  }
}

function keyOf({ header }: RunState, { definition }: StepState): string {
  return header.id + definition.id;
}
