import type { Scenario } from './scenario.js';
import { seededRandom } from './seeded-random.js';

/** The whole milliseconds at which calls start, in order: independent callers, who do not wait for each other. */
export function drawStartTimes({ seed, rate, durationMs }: Scenario): Float64Array {
  const random = seededRandom(seed, 'traffic');
  const gapMs = (): number => (-Math.log(1 - random()) * 1000) / rate;
  const times: number[] = [];
  for (let ms = gapMs(); ms < durationMs; ms += gapMs()) times.push(Math.floor(ms));
  return Float64Array.from(times);
}
