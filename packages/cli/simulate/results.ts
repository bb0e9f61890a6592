import { FAILED, FELL_BACK, type Period, type Recording, SUCCEEDED, TIMELINE_POINTS } from './recording.js';
import { timeToRecover } from './recovery.js';
import type { Scenario } from './scenario.js';

/** Calls count where they started, and requests where they reached the dependency. */
export interface TimelinePoint {
  readonly startMs: number;
  readonly calls: number;
  readonly succeeded: number;
  readonly fellBack: number;
  readonly requests: number;
  readonly p99Ms: number | null;
}

export interface Measures {
  readonly calls: number;
  readonly succeeded: number;
  readonly fellBack: number;
  readonly failed: number;
  /** Of the dependency's own answers: a fallback is no success. */
  readonly successRate: number;
  readonly requests: number;
  /** Requests for each call. */
  readonly amplification: { readonly overall: number; readonly duringOutage: number | null };
  /** Of all calls, whatever their outcome. */
  readonly latencyMs: { readonly p50: number; readonly p95: number; readonly p99: number; readonly max: number };
  readonly recoveryMs: number | null;
  /** What callers were given, by code, most frequent first. */
  readonly errors: Readonly<Record<string, number>>;
  readonly breakerOpen: readonly Period[];
  readonly timeline: readonly TimelinePoint[];
}

export interface Run extends Measures {
  readonly label: string;
  /** Null for the run without one. */
  readonly policy: string | null;
  /** Where the simulated policy differs from the configured one. */
  readonly notes: readonly string[];
}

/** What `--json` prints. */
export interface Simulation {
  readonly version: 1;
  readonly scenario: Scenario;
  readonly runs: readonly Run[];
}

const percentile = (sorted: Float64Array, share: number): number =>
  sorted[Math.ceil(sorted.length * share) - 1] as number;

function timelineOf(recording: Recording): TimelinePoint[] {
  const startOf = (point: number): number => (point * recording.scenario.durationMs) / TIMELINE_POINTS;
  return recording.requestsAtPoint.map((requests, point) => {
    const from = recording.firstCallFrom(startOf(point));
    const to = recording.firstCallFrom(startOf(point + 1));
    return {
      startMs: Math.round(startOf(point)),
      calls: to - from,
      succeeded: recording.count(SUCCEEDED, from, to),
      fellBack: recording.count(FELL_BACK, from, to),
      requests,
      p99Ms: to > from ? percentile(recording.latencies.slice(from, to).sort(), 0.99) : null,
    };
  });
}

/** The recording must hold at least one call. */
export function measure(recording: Recording): Measures {
  const { outage } = recording.scenario;
  const calls = recording.startTimes.length;
  const callsInOutage = outage ? recording.firstCallFrom(outage.endMs) - recording.firstCallFrom(outage.startMs) : 0;
  const succeeded = recording.count(SUCCEEDED);
  const latencies = recording.latencies.toSorted();
  return {
    calls,
    succeeded,
    fellBack: recording.count(FELL_BACK),
    failed: recording.count(FAILED),
    successRate: succeeded / calls,
    requests: recording.requests,
    amplification: {
      overall: recording.requests / calls,
      duringOutage: callsInOutage > 0 ? recording.requestsInOutage / callsInOutage : null,
    },
    latencyMs: {
      p50: percentile(latencies, 0.5),
      p95: percentile(latencies, 0.95),
      p99: percentile(latencies, 0.99),
      max: percentile(latencies, 1),
    },
    recoveryMs: timeToRecover(recording),
    errors: Object.fromEntries([...recording.errors].sort(([, a], [, b]) => b - a)),
    breakerOpen: recording.breakerOpen,
    timeline: timelineOf(recording),
  };
}
