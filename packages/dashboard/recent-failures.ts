import { type ResilienceEvents, redact, wallNow } from '../core/index.js';
import { historyView, type ShortHistory, shorten } from './attempts.js';
import { MAX_ROWS, matchesFilter } from './filter.js';

const QUIET_MS = 60_000;

interface FailureGroup {
  readonly id: number;
  readonly policy: string;
  readonly target: string;
  readonly code: string;
  readonly category: string;
  readonly count: number;
  readonly lastAt: number;
  readonly durationMs: number;
  readonly message: string;
  readonly history: ShortHistory;
}

/**
 * The latest failure of each policy, target and code. Grouped, because an open breaker's rejections would otherwise
 * push out the failures that opened it. It keeps no error object, whose cause may hold a whole request.
 */
export class RecentFailures {
  readonly #groups = new Map<string, FailureGroup>();
  #nextId = 1;

  add({ policy, target, error, durationMs }: ResilienceEvents['call_failed']): void {
    const { code, category, message } = error;
    const key = `${policy}\n${code}\n${target}`;
    const lastAt = wallNow();
    const known = this.#groups.get(key);
    const ongoing = known !== undefined && lastAt - known.lastAt < QUIET_MS ? known : undefined;
    const [id, count] = ongoing ? [ongoing.id, ongoing.count + 1] : [this.#nextId++, 1];
    const history = shorten(error.attempts);

    this.#groups.delete(key);
    this.#groups.set(key, { id, policy, target, code, category, count, lastAt, durationMs, message, history });
    if (this.#groups.size > MAX_ROWS) this.#groups.delete(this.#groups.keys().next().value as string);
  }

  /** Ongoing ones first, then by when they began, so that rows keep their place while someone reads them. */
  view(filter: string) {
    const at = wallNow();
    const isOver = (group: FailureGroup): number => Number(at - group.lastAt >= QUIET_MS);
    return [...this.#groups.values()]
      .filter(({ policy, target, code }) => matchesFilter(filter, policy, target, code))
      .sort((a, b) => isOver(a) - isOver(b) || b.id - a.id)
      .map(({ message, history, ...rest }) => ({
        ...rest,
        ageMs: Math.max(0, at - rest.lastAt),
        message: redact(message),
        ...historyView(history),
      }));
  }
}
