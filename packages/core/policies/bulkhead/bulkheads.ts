import type { Attempt } from '../../pipeline/attempt.js';
import type { Gate } from '../../pipeline/part.js';
import { type Declaration, type Reload, retiredIds, type Shared } from '../../state/shared-state.js';
import { StateTable } from '../../state/state-table.js';
import { keyIn } from '../scope.js';
import { Bulkhead } from './bulkhead.js';
import type { BulkheadSettings } from './config.js';

/** The config's own bulkhead keeps its permits when a reload resizes it. Another size is another declaration's. */
function idOf({ policy: { name, bulkhead }, configured }: Declaration): string | undefined {
  if (!bulkhead) return undefined;
  const { maxConcurrent, scope } = bulkhead;
  return JSON.stringify([name, scope, maxConcurrent === configured?.bulkhead?.maxConcurrent ? null : maxConcurrent]);
}

/** All the bulkheads of an instance. */
export class Bulkheads implements Shared {
  readonly #table = new StateTable<Bulkhead>();
  #configVersion = 0;

  gate(declaration: Declaration, settings: BulkheadSettings): Gate<Attempt> {
    const bulkheads = this.#table.group(idOf(declaration) as string, () => new Bulkhead());
    const configVersion = ++this.#configVersion;
    return {
      enter: (attempt) =>
        bulkheads.get(keyIn(settings.scope, attempt.destination)).enter(attempt, settings, configVersion),
    };
  }

  reloaded(reload: Reload): void {
    this.#table.retire(retiredIds(reload, idOf));
  }
}
