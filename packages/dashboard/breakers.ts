import { type BreakerControl, OpcodeError, type Resilience } from '../core/index.js';
import type { Route } from '../http/mount/index.js';
import { byName, MAX_ROWS, matchesFilter } from './filter.js';
import { API } from './paths.js';

export function breakersView(breakers: readonly BreakerControl[], filter: string) {
  const all = breakers.filter(({ policy, target }) => matchesFilter(filter, policy, target)).sort(troubleFirst);
  // A control's id is not enumerable, so it has to be named.
  const rows = all.slice(0, MAX_ROWS).map((breaker) => ({ ...breaker, id: breaker.id }));
  return { count: all.length, rows };
}

/** Open and half-open rank alike, so that a row does not jump with each probe. */
function troubleFirst(a: BreakerControl, b: BreakerControl): number {
  return Number(a.state === 'closed') - Number(b.state === 'closed') || byName(a, b) || a.id.localeCompare(b.id);
}

export function breakerRoutes(resilience: Resilience): Route[] {
  return (['open', 'reset'] as const).map((operation) => ({
    method: 'POST',
    path: `${API}/breakers/${operation}`,
    handle({ body: { policy, target, id } }) {
      if (typeof policy !== 'string' || typeof target !== 'string') {
        throw new OpcodeError('VALIDATION_ERROR', 'Name the breaker by its "policy" and "target"');
      }
      // Several can show the same names, such as keys that differ in their query. Without an id, all of them change.
      const breakers = resilience
        .breakers()
        .filter((other) => other.policy === policy && other.target === target)
        .filter((other) => id === undefined || other.id === id);
      if (breakers.length === 0) throw new OpcodeError('NOT_FOUND', 'This process has no such breaker');
      for (const breaker of breakers) breaker[operation]();
      return { json: {} };
    },
  }));
}
