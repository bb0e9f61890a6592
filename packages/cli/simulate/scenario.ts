export const OUTAGE_KINDS = ['error', 'refuse', 'hang', 'slow'] as const;
export type OutageKind = (typeof OUTAGE_KINDS)[number];

export interface Outage {
  readonly kind: OutageKind;
  readonly startMs: number;
  readonly endMs: number;
}

/** The traffic, and the dependency that it goes to. */
export interface Scenario {
  readonly seed: number;
  readonly durationMs: number;
  /** Calls a second, on average. */
  readonly rate: number;
  /** Requests a second that the dependency can start. */
  readonly capacity: number;
  /** The dependency turns a request away rather than let it wait longer than this. */
  readonly maxQueueMs: number;
  readonly latencyMs: { readonly p50: number; readonly p99: number };
  readonly errorRate: number;
  readonly outage: Outage | null;
}

export function isDuring(outage: Outage | null, ms: number): outage is Outage {
  return outage !== null && ms >= outage.startMs && ms < outage.endMs;
}
