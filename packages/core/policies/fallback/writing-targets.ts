import type { Call } from '../../pipeline/call.js';
import { MAX_TARGETS } from '../../state/state-table.js';

const idOf = ({ policy, stateKey }: Call): string => `${policy.name}\n${stateKey}`;

/**
 * The latest targets whose calls have made writes. A call that is refused before it runs cannot show that it would
 * have made one too, and a fallback would then make a lost write look like a success.
 */
export class WritingTargets {
  readonly #targets = new Set<string>();

  add(call: Call): void {
    const id = idOf(call);
    this.#targets.delete(id);
    this.#targets.add(id);
    if (this.#targets.size > MAX_TARGETS) this.#targets.delete(this.#targets.values().next().value as string);
  }

  wouldHaveWritten(call: Call): boolean {
    const { declared, mayHaveRun } = call.safety;
    return declared !== true && !mayHaveRun && this.#targets.size > 0 && this.#targets.has(idOf(call));
  }
}
