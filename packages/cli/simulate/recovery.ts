import { type Recording, SUCCEEDED } from './recording.js';

const WINDOW_MS = 5000;
const MIN_CALLS = 20;
const SHARE_OF_NORMAL = 0.9;

/**
 * From the end of the outage to the first successful call from which on, for 5 s and at least 20 calls, the success
 * rate is 90% of what it was before the outage. Null without an outage, or if that never happens.
 */
export function timeToRecover(recording: Recording): number | null {
  const { scenario, startTimes, outcomes } = recording;
  const { outage } = scenario;
  if (!outage) return null;
  const earlier = recording.firstCallFrom(outage.startMs);
  const normal = earlier >= MIN_CALLS ? recording.count(SUCCEEDED, 0, earlier) / earlier : 1 - scenario.errorRate;

  let first = recording.firstCallFrom(outage.endMs);
  let end = first;
  let successes = 0;
  for (; first + MIN_CALLS <= outcomes.length; first++) {
    const startMs = startTimes[first] as number;
    const windowEnd = Math.max(first + MIN_CALLS, recording.firstCallFrom(startMs + WINDOW_MS));
    successes += recording.count(SUCCEEDED, end, windowEnd);
    end = windowEnd;
    if (outcomes[first] !== SUCCEEDED) continue;
    if (successes >= (end - first) * normal * SHARE_OF_NORMAL) return startMs - outage.endMs;
    successes--;
  }
  return null;
}
