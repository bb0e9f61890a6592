import { SLOWDOWN } from './dependency.js';
import { formatCount, formatShare, formatTime } from './format.js';
import type { Simulation, TimelinePoint } from './results.js';

/** One measure over time, for every run, on one scale. A null is a stretch without calls. */
export interface Series {
  readonly name: 'success' | 'fallback' | 'load' | 'p99';
  readonly title: string;
  readonly values: readonly (readonly (number | null)[])[];
  readonly max: number;
  readonly format: (value: number) => string;
  /** A level to draw beside the values, and what it is in the outage. */
  readonly mark?: { readonly name: string; readonly value: number; readonly inOutage: number };
}

type Stretch = readonly TimelinePoint[];

function total(stretch: Stretch, key: 'calls' | 'succeeded' | 'fellBack' | 'requests'): number {
  return stretch.reduce((sum, point) => sum + point[key], 0);
}

/** Cuts the timelines into `columns` equal stretches; `columns` must divide their length. */
export function seriesOf({ scenario, runs }: Simulation, columns: number): Series[] {
  const read = (value: (stretch: Stretch) => number | null): Series['values'] =>
    runs.map(({ timeline }) => {
      const size = timeline.length / columns;
      return Array.from({ length: columns }, (_, column) => value(timeline.slice(column * size, (column + 1) * size)));
    });
  const ofCalls = (value: (stretch: Stretch, calls: number) => number): Series['values'] =>
    read((stretch) => (total(stretch, 'calls') > 0 ? value(stretch, total(stretch, 'calls')) : null));
  const share = (name: Series['name'], title: string, key: 'succeeded' | 'fellBack'): Series => ({
    name,
    title,
    values: ofCalls((stretch, calls) => total(stretch, key) / calls),
    max: 1,
    format: formatShare,
  });
  const highest = (values: Series['values']): number => Math.max(...values.flat().map((value) => value ?? 0)) || 1;

  const { capacity, outage } = scenario;
  const load = read((stretch) => (total(stretch, 'requests') * 1000 * columns) / scenario.durationMs);
  const latency = ofCalls((stretch) => Math.max(...stretch.map((point) => point.p99Ms ?? 0)));
  return [
    share('success', 'Calls that succeeded', 'succeeded'),
    ...(runs.some((run) => run.fellBack > 0) ? [share('fallback', 'Calls that got a fallback', 'fellBack')] : []),
    {
      name: 'load',
      title: 'Requests that reached the dependency',
      values: load,
      max: highest(load),
      format: (value) => `${formatCount(value >= 10 ? Math.round(value) : value)}/s`,
      mark: { name: 'capacity', value: capacity, inOutage: outage?.kind === 'slow' ? capacity / SLOWDOWN : capacity },
    },
    { name: 'p99', title: 'Latency, 99th percentile', values: latency, max: highest(latency), format: formatTime },
  ];
}
