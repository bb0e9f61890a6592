import { type ConfigProblem, type EventBus, formatPlace, type OpcodeError, redact, wallNow } from '../core/index.js';

const MAX_PROBLEMS = 10;

interface Rejection {
  readonly at: number;
  readonly problems: readonly { readonly place: string; readonly message: string }[];
  readonly problemsLeftOut: number;
}

/** How the last reload went, and whether the shared store answers. An instance tells of both only by events. */
export class Health {
  #reloadedAt: number | undefined;
  #rejection: Rejection | undefined;
  #storeOutage: { readonly since: number; readonly message: string } | undefined;

  follow(events: EventBus): void {
    events.on('config_reloaded', () => {
      this.#reloadedAt = wallNow();
      this.#rejection = undefined;
    });
    events.on('config_rejected', ({ error }) => {
      this.#rejection = describeRejection(error);
    });
    events.on('store_unavailable', ({ error }) => {
      this.#storeOutage ??= { since: wallNow(), message: redact(error.message) };
    });
    events.on('store_recovered', () => {
      this.#storeOutage = undefined;
    });
  }

  view() {
    return { reloadedAt: this.#reloadedAt, rejection: this.#rejection, storeOutage: this.#storeOutage };
  }
}

function describeRejection({ details, message }: OpcodeError): Rejection {
  // An error without a list is about the config as a whole, such as a change of store.
  const all = (details?.problems as readonly ConfigProblem[] | undefined) ?? [{ path: '', message }];
  const problems = all.slice(0, MAX_PROBLEMS).map((problem) => ({
    place: redact([formatPlace(problem), problem.path].filter(Boolean).join(': ')),
    message: redact(problem.message),
  }));
  return { at: wallNow(), problems, problemsLeftOut: all.length - problems.length };
}
