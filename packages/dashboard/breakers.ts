import { type BreakerControl, OpcodeError, type Resilience } from '../core/index.js';
import type { Route } from '../http/mount/index.js';
import { byName, MAX_ROWS, matchesFilter } from './filter.js';
import { API } from './paths.js';

export function breakersView(breakers: readonly BreakerControl[], filter: string) {
  const all = breakers
    .filter(({ policy, target }) => matchesFilter(filter, policy, target))
    // Open and half-open rank alike, so that a row does not jump with each probe.
    .sort(
      (a, b) => Number(a.state === 'closed') - Number(b.state === 'closed') || byName(a, b) || a.id.localeCompare(b.id),
    );
  const rows = all
    .slice(0, MAX_ROWS)
    .map(({ id, policy, target, state, forced, retryAfterMs }) => ({
      id,
      policy,
      target,
      state,
      forced,
      retryAfterMs,
    }));
  return { count: all.length, rows };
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
