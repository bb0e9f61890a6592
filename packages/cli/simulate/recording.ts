import { isDuring, type Scenario } from './scenario.js';

export const TIMELINE_POINTS = 120;
export const FAILED = 0;
export const SUCCEEDED = 1;
export const FELL_BACK = 2;

export interface Period {
  readonly startMs: number;
  /** Null while it lasts. */
  endMs: number | null;
}

export function pointAt({ durationMs }: Scenario, ms: number): number {
  return Math.floor((ms * TIMELINE_POINTS) / durationMs);
}

/** What happened in one run. The arrays have one place for each call, in the order of their start. */
export class Recording {
  readonly scenario: Scenario;
  readonly startTimes: Float64Array;
  readonly latencies: Float64Array;
  readonly outcomes: Uint8Array;
  readonly errors = new Map<string, number>();
  readonly breakerOpen: Period[] = [];
  readonly requestsAtPoint: number[] = new Array(TIMELINE_POINTS).fill(0);
  requests = 0;
  requestsInOutage = 0;
  settled = 0;

  constructor(scenario: Scenario, startTimes: Float64Array) {
    this.scenario = scenario;
    this.startTimes = startTimes;
    this.latencies = new Float64Array(startTimes.length);
    this.outcomes = new Uint8Array(startTimes.length);
  }

  request(now: number): void {
    this.requests++;
    if (isDuring(this.scenario.outage, now)) this.requestsInOutage++;
    const point = pointAt(this.scenario, now);
    if (point < TIMELINE_POINTS) (this.requestsAtPoint[point] as number)++;
  }

  answer(call: number, now: number, outcome: number): void {
    this.latencies[call] = now - (this.startTimes[call] as number);
    this.outcomes[call] = outcome;
    this.settled++;
  }

  failure(call: number, now: number, code: string): void {
    this.errors.set(code, (this.errors.get(code) ?? 0) + 1);
    this.answer(call, now, FAILED);
  }

  /** A failed probe opens the breaker again, within the same period. */
  breakerOpened(now: number): void {
    if (this.breakerOpen.at(-1)?.endMs !== null) this.breakerOpen.push({ startMs: now, endMs: null });
  }

  breakerClosed(now: number): void {
    const period = this.breakerOpen.at(-1);
    if (period?.endMs === null) period.endMs = now;
  }

  /** The number of the first call that starts at `ms` or later. */
  firstCallFrom(ms: number): number {
    let low = 0;
    for (let high = this.startTimes.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.startTimes[middle] as number) < ms) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  count(outcome: number, from = 0, to = this.outcomes.length): number {
    let found = 0;
    for (let call = from; call < to; call++) if (this.outcomes[call] === outcome) found++;
    return found;
  }
}
