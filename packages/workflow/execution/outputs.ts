import { inspect } from 'node:util';
import type { RunState, StepState } from '../interpreter/state.js';
import { copyOf } from '../storable.js';

const MAX_COPIED_STEPS = 100;

/** Copies of the first `visible` outputs of the run. */
export function outputsOf(run: RunState, visible: number): Record<string, unknown> {
  const isVisible = (step: StepState | undefined): step is StepState =>
    step?.outputOrder !== undefined && step.outputOrder < visible;
  const ids = (): string[] => [...run.steps.keys()].filter((id) => isVisible(run.step(id)));
  const snapshot = (): Record<string, unknown> =>
    Object.fromEntries(ids().map((id) => [id, copyOf(run.step(id).output)]));
  if (run.steps.size <= MAX_COPIED_STEPS) return snapshot();

  // Copying every output for every step would make a long run's cost quadratic, so each is copied when it is read.
  const copies: Record<string, unknown> = Object.defineProperty({}, inspect.custom, {
    value: snapshot,
    configurable: true,
  });
  const fill = (key: string | symbol): object => {
    const step = typeof key === 'string' && !Object.hasOwn(copies, key) ? run.steps.get(key) : undefined;
    if (!isVisible(step)) return copies;
    return Object.defineProperty(copies, key, { value: copyOf(step.output), enumerable: true, configurable: true });
  };
  return new Proxy(copies, {
    get: (_, key) => Reflect.get(fill(key), key),
    has: (_, key) => Reflect.has(fill(key), key),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(fill(key), key),
    ownKeys: ids,
  });
}
