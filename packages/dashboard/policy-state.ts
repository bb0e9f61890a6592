import type { BreakerStatus, StateReading } from '../core/index.js';
import { byName, MAX_ROWS, matchesFilter } from './filter.js';

interface StateRow {
  readonly policy: string;
  readonly target: string;
  /** By the rest of the reading's name and its labels: `failover.moves` with the reason `slow` is `moves.slow`. */
  readonly figures: Record<string, number>;
}

/** What the panels of the adaptive policies show. One is absent while its policy has no state. */
export function policyStateView(readings: readonly StateReading[], breakers: readonly BreakerStatus[], filter: string) {
  function table(rows: readonly StateRow[]) {
    if (rows.length === 0) return undefined;
    const all = rows.filter(({ policy, target }) => matchesFilter(filter, policy, target));
    return { count: all.length, rows: all.slice(0, MAX_ROWS) };
  }
  // Unsorted, because the order in which a policy lists its endpoints is its order of preference.
  const endpoints = table(rowsOf('failover', readings));
  return {
    bulkheads: table(rowsOf('bulkhead', readings).sort(limitedFirst)),
    endpoints: endpoints && { ...endpoints, rows: endpoints.rows.map((row) => withBreakers(row, breakers)) },
    hedges: table(rowsOf('hedge', readings).sort(byName)),
    // It belongs to the process, so it has no policy or target for the filter to match.
    loadShedding: rowsOf('load_shedding', readings)[0]?.figures,
  };
}

function rowsOf(section: string, readings: readonly StateReading[]): StateRow[] {
  const rows = new Map<string, StateRow>();
  for (const { name, policy = '', target = '', labels = {}, value } of readings) {
    if (!name.startsWith(`${section}.`)) continue;
    const key = JSON.stringify([policy, target]);
    const row = rows.get(key) ?? { policy, target, figures: {} };
    row.figures[[name.slice(section.length + 1), ...Object.values(labels)].join('.')] = value;
    rows.set(key, row);
  }
  return [...rows.values()];
}

function limitedFirst(a: StateRow, b: StateRow): number {
  return Number('limit' in b.figures) - Number('limit' in a.figures) || byName(a, b);
}

/** Only its breakers know whether an endpoint is well. Each method or key that uses it has one, as "key at endpoint". */
function withBreakers(endpoint: StateRow, all: readonly BreakerStatus[]) {
  const own = all.filter(
    ({ policy, target }) =>
      policy === endpoint.policy &&
      ([endpoint.target, '*'].includes(target) || target.endsWith(` at ${endpoint.target}`)),
  );
  return { ...endpoint, breakers: own.length, openBreakers: own.filter(({ state }) => state !== 'closed').length };
}
