import { isDuring, type Scenario } from './scenario.js';
import { drawLogNormal, seededRandom } from './seeded-random.js';

export const SLOWDOWN = 10;
/** Where the 99th percentile of a standard normal distribution lies. */
const NORMAL_P99 = 2.326;

export type Answer = 200 | 500 | 503 | 'ECONNREFUSED' | 'ECONNRESET';

export interface Reply {
  readonly answer: Answer;
  /** Whole milliseconds, which is what timers keep. */
  readonly afterMs: number;
}

/** A server that starts a fixed number of requests a second, in order, also those whose callers have given up. */
export class Dependency {
  readonly #scenario: Scenario;
  readonly #random: () => number;
  readonly #latencySpread: number;
  #freeAt = 0;

  constructor(scenario: Scenario) {
    const { p50, p99 } = scenario.latencyMs;
    this.#scenario = scenario;
    this.#random = seededRandom(scenario.seed, 'dependency');
    this.#latencySpread = p99 > p50 ? Math.log(p99 / p50) / NORMAL_P99 : 0;
  }

  /** What becomes of a request that arrives at `now`. */
  receive(now: number): Reply {
    const { outage, capacity, maxQueueMs, errorRate } = this.#scenario;
    if (isDuring(outage, now)) {
      if (outage.kind === 'refuse') return { answer: 'ECONNREFUSED', afterMs: 1 };
      if (outage.kind === 'hang') return { answer: 'ECONNRESET', afterMs: outage.endMs - now };
    }
    const startsAt = Math.max(now, this.#freeAt);
    if (startsAt - now > maxQueueMs) return { answer: 503, afterMs: 1 };
    const fault = isDuring(outage, startsAt) ? outage.kind : undefined;
    const slowdown = fault === 'slow' ? SLOWDOWN : 1;
    this.#freeAt = startsAt + (1000 / capacity) * slowdown;
    const afterMs = Math.round(startsAt - now + this.#drawLatency() * slowdown);
    if (fault === 'error') return { answer: 503, afterMs };
    return { answer: this.#random() < errorRate ? 500 : 200, afterMs };
  }

  #drawLatency(): number {
    return this.#scenario.latencyMs.p50 * drawLogNormal(this.#random, this.#latencySpread);
  }
}
