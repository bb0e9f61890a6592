import { causeChain } from '../errors/cause-chain.js';
import { originalOf } from '../errors/facts.js';
import { rewrap } from '../errors/mapping.js';
import type { OpcodeError } from '../errors/opcode-error.js';

const MAX_REMEMBERED = 100;

/**
 * The failures of calls inside one attempt that rethrew their originals, under `map_errors: false`. What those
 * policies decided, such as to give up, must still hold when the original comes out of the attempt.
 */
export class UnmappedFailures {
  readonly #errors: OpcodeError[] = [];

  add(error: OpcodeError): void {
    if (this.#errors.push(error) > MAX_REMEMBERED) this.#errors.shift();
  }

  recognise(thrown: unknown): OpcodeError | undefined {
    const same = this.#errors.findLast((error) => originalOf(error) === thrown);
    if (same) return same;
    try {
      const causes: unknown[] = causeChain(thrown);
      const wrapped = this.#errors.findLast((error) => causes.includes(originalOf(error)));
      return wrapped && rewrap(wrapped, thrown);
    } catch {
      return undefined;
    }
  }
}
