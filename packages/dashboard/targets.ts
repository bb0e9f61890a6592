import { metricsOf, type TargetReading } from '../core/index.js';
import { byName, MAX_ROWS, matchesFilter } from './filter.js';

/** Those that are failing now come first, and idle ones last. Only the rows that are shown get their figures. */
export function targetsView(readings: readonly TargetReading[], filter: string) {
  const idle = ({ recentCalls }: { recentCalls: number }): number => Number(recentCalls === 0);
  const all = readings
    .filter(({ series }) => matchesFilter(filter, series.policy, series.target))
    .map((reading) => ({ reading, ...reading.activity() }))
    .filter(({ calls }) => calls > 0)
    .sort((a, b) => b.recentErrors - a.recentErrors || idle(a) - idle(b) || byName(a.reading.series, b.reading.series));
  const rows = all.slice(0, MAX_ROWS).map(({ reading }) => {
    const { policy, target } = reading.series;
    return { policy, target, ...metricsOf([reading]) };
  });
  return { count: all.length, rows };
}
