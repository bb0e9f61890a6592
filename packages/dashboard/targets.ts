import type { CallMetrics, MetricsSnapshot } from '../core/index.js';
import { byName, MAX_ROWS, matchesFilter } from './filter.js';

/** Those that are failing now come first, and idle ones last. */
export function targetsView(policies: MetricsSnapshot['policies'], filter: string) {
  const idle = ({ lastMinute }: CallMetrics): number => Number(lastMinute.calls === 0);
  const all = Object.entries(policies)
    .flatMap(([policy, { targets }]) =>
      Object.entries(targets).map(([target, metrics]) => ({ policy, target, ...metrics })),
    )
    .filter(({ policy, target, calls }) => calls > 0 && matchesFilter(filter, policy, target))
    .sort((a, b) => b.errorsPerMinute - a.errorsPerMinute || idle(a) - idle(b) || byName(a, b));
  return { count: all.length, rows: all.slice(0, MAX_ROWS) };
}
