import type { Problems } from '../problems.js';
import { placeOf } from '../read/places.js';

const MOST_VALUES = 1_000_000;
const sizes = new WeakMap<object, number>();

function sizeOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 1;
  const size = sizes.get(value) ?? Object.values(value).reduce<number>((sum, inner) => sum + sizeOf(inner), 1);
  sizes.set(value, size);
  return size;
}

/** Each policy gets its own copy of what it inherits, so a small file could otherwise take minutes and gigabytes. */
export class Expansion {
  readonly #problems: Problems;
  #values = 0;

  constructor(problems: Problems) {
    this.#problems = problems;
  }

  count(inherited: object, heir: object): void {
    this.#values += sizeOf(inherited);
    if (this.#values > MOST_VALUES) this.#problems.fail(placeOf(heir), 'inheritance expands the config too far');
  }
}
