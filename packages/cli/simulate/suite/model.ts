import type { Reply } from '../dependency.js';
import { drawLogNormal, seededRandom } from '../seeded-random.js';
import { conditionsAt, processesIn, RUN_MS, type Setting, type Situation } from './situations.js';

/** Of the logarithm of the latency. It puts the 99th percentile at twice the median. */
const LATENCY_SPREAD = 0.3;
const FAST_REQUEST_SHARE = 1 / 20;

/** One call. Its first request meets the same luck under every policy, so that two runs differ only by the policy. */
export interface PlannedCall {
  readonly startMs: number;
  readonly process: number;
  readonly isFast: boolean;
  readonly luck: Luck;
}

interface Luck {
  readonly errorDraw: number;
  readonly latencyFactor: number;
}

function drawLuck(random: () => number): Luck {
  return { errorDraw: random(), latencyFactor: drawLogNormal(random, LATENCY_SPREAD) };
}

/** Independent callers, who do not wait for each other. */
export function planCalls(situation: Situation, setting: Setting): PlannedCall[] {
  const { batchEveryMs = 1, mixed = false } = situation;
  const random = seededRandom(setting.seed, 'traffic');
  const gapMs = (ms: number): number =>
    (-Math.log(1 - random()) * 1000) / (setting.rate * conditionsAt(situation, setting, ms).load);
  const calls: PlannedCall[] = [];
  for (let ms = gapMs(0); ms < RUN_MS; ms += gapMs(ms)) {
    calls.push({
      startMs: Math.floor(ms / batchEveryMs) * batchEveryMs,
      process: Math.floor(random() * processesIn(situation, setting)),
      isFast: mixed && random() < 0.5,
      luck: drawLuck(random),
    });
  }
  return calls;
}

/** A server that starts a fixed number of requests a second, in order, also those whose callers have given up. */
export class ModelDependency {
  readonly #situation: Situation;
  readonly #setting: Setting;
  readonly #random: () => number;
  #freeAt = 0;

  constructor(situation: Situation, setting: Setting) {
    this.#situation = situation;
    this.#setting = setting;
    this.#random = seededRandom(setting.seed, 'dependency');
  }

  /** What becomes of a request that arrives at `now`; nothing if it is never answered. */
  receive(now: number, call: PlannedCall, isFirst: boolean): Reply | undefined {
    const { rate, latencyMs } = this.#setting;
    const { outage } = conditionsAt(this.#situation, this.#setting, now);
    if (outage === 'refuse') return { answer: 'ECONNREFUSED', afterMs: 1 };
    if (outage === 'hang') return undefined;
    const startsAt = Math.max(now, this.#freeAt);
    const { capacity, slowdown, errorRate } = conditionsAt(this.#situation, this.#setting, startsAt);
    this.#freeAt = startsAt + 1000 / (capacity * rate);
    const { errorDraw, latencyFactor } = isFirst ? call.luck : drawLuck(this.#random);
    const afterMs = Math.round(
      startsAt - now + latencyMs * latencyFactor * slowdown * (call.isFast ? FAST_REQUEST_SHARE : 1),
    );
    return { answer: outage === 'error' ? 503 : errorDraw < errorRate ? 500 : 200, afterMs };
  }
}
