import { SLOWDOWN } from './dependency.js';
import type { Run } from './results.js';
import type { OutageKind, Scenario } from './scenario.js';

// The words and figures that the terminal and the page share.

export const formatCount = (value: number): string => value.toLocaleString('en-US', { maximumFractionDigits: 2 });

/** Never rounds to 0% or 100% what is not. */
export function formatShare(share: number): string {
  const percent = share > 0 && share < 1 ? Math.min(Math.max(share * 100, 0.01), 99.99) : share * 100;
  return `${formatCount(percent)}%`;
}

export function formatTime(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 59_950) return `${Number((ms / 1000).toFixed(1))}s`;
  const seconds = Math.round(ms / 1000);
  const parts = { h: Math.floor(seconds / 3600), m: Math.floor(seconds / 60) % 60, s: seconds % 60 };
  return Object.entries(parts)
    .map(([unit, amount]) => (amount > 0 ? amount + unit : ''))
    .join('');
}

const formatRatio = (ratio: number | null): string => (ratio === null ? '-' : `${ratio.toFixed(2)}×`);

const OUTAGES: Record<OutageKind, string> = {
  error: 'answers every request with 503',
  refuse: 'refuses connections',
  hang: 'answers nothing, then resets the connections',
  slow: `is ${SLOWDOWN} times as slow, with 1/${SLOWDOWN} of the capacity`,
};

export function describeScenario(scenario: Scenario): string[] {
  const { rate, durationMs, seed, capacity, latencyMs, errorRate, outage } = scenario;
  return [
    `${formatCount(rate)} calls a second for ${formatTime(durationMs)}, seed ${seed}.`,
    `The dependency takes ${formatCount(capacity)} a second, answers in ${formatTime(latencyMs.p50)} ` +
      `(p99 ${formatTime(latencyMs.p99)}) and fails ${formatShare(errorRate)}.`,
    outage
      ? `From ${formatTime(outage.startMs)} to ${formatTime(outage.endMs)} it ${OUTAGES[outage.kind]}.`
      : 'It has no outage.',
  ];
}

export type Row = readonly [name: string, ...values: string[]];

/** One row for each measure, with a value for each run. */
export function summaryRows({ outage }: Scenario, runs: readonly Run[]): Row[] {
  const row = (name: string, read: (run: Run) => string, shown = true): Row[] =>
    shown ? [[name, ...runs.map(read)]] : [];
  const codes = new Set(runs.flatMap((run) => Object.keys(run.errors)));
  const countOf = (code: string, { errors }: Run): number => (Object.hasOwn(errors, code) && errors[code]) || 0;
  const fellBack = runs.some((run) => run.fellBack > 0);
  const recovery = ({ recoveryMs }: Run): string => (recoveryMs === null ? 'not in this run' : formatTime(recoveryMs));
  return [
    row('Calls', (run) => formatCount(run.calls)),
    row('Succeeded', (run) => formatShare(run.successRate)),
    row('Got a fallback', (run) => formatShare(run.fellBack / run.calls), fellBack),
    row('Failed', (run) => formatShare(run.failed / run.calls)),
    ...[...codes].map((code) => row(`  ${code}`, (run) => formatCount(countOf(code, run)))),
    row('Load amplification', (run) => formatRatio(run.amplification.overall)),
    row('  in the outage', (run) => formatRatio(run.amplification.duringOutage), outage !== null),
    ...(['p50', 'p95', 'p99', 'max'] as const).map((key) =>
      row(`Latency ${key}`, (run) => formatTime(run.latencyMs[key])),
    ),
    row('Time to recover', recovery, outage !== null),
  ].flat();
}
