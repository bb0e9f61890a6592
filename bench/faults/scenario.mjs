import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { withWorkers } from '../harness/processes.mjs';
import { pluck, quantile } from '../harness/statistics.mjs';

const DEPENDENCY = new URL('./dependency-worker.mjs', import.meta.url);
const CLIENT = new URL('./client-worker.mjs', import.meta.url);
export const POLICIES = fileURLToPath(new URL('./policies.yaml', import.meta.url));

/** Plays a scenario for all contenders at the same time, each with a client process and a server process of its own. */
export function playScenario(scenario, contenders) {
  return withWorkers(async (startWorker) => {
    const pairs = [];
    for (const contender of contenders) {
      const dependency = await startWorker(DEPENDENCY, scenario);
      pairs.push({
        dependency,
        client: await startWorker(CLIENT, { ...scenario, contender, url: dependency.ready.url }),
      });
    }
    const epoch = Date.now() + 500;
    return Promise.all(
      pairs.map(async ({ dependency, client }) => {
        await dependency.ask('begin', epoch);
        const calls = await client.ask('run', epoch);
        return summarise(scenario, calls, await dependency.ask('results'));
      }),
    );
  });
}

const successRate = (calls) => calls.filter(({ succeeded }) => succeeded).length / calls.length;

/** As the simulator defines it: until a success from which on, for 5 s, calls do 90% as well as before the outage. */
function timeToRecover({ outage }, calls) {
  const before = successRate(calls.filter(({ startedAt }) => startedAt < outage.startMs));
  assert(before > 0.5, 'Most calls failed before the outage began: the machine is too busy for this suite');
  const after = calls.filter(({ startedAt }) => startedAt >= outage.endMs);
  const first = after.find(({ succeeded, startedAt: from }, index) => {
    const next = after.slice(index).filter(({ startedAt }) => startedAt < from + 5000);
    return succeeded && next.length >= 20 && successRate(next) >= before * 0.9;
  });
  return first ? first.startedAt - outage.endMs : Number.POSITIVE_INFINITY;
}

function summarise(scenario, calls, { arrivals, duplicates }) {
  const { outage, durationMs } = scenario;
  const starts = pluck(calls, 'startedAt');
  const within = (times, from, to) => times.filter((time) => time >= from && time < to).length;
  const eachSecond = (times) =>
    Array.from({ length: durationMs / 1000 }, (_, second) => within(times, second * 1000, (second + 1) * 1000));
  const latencies = pluck(calls, 'latencyMs');
  const successes = calls.filter(({ succeeded }) => succeeded);
  return {
    successRate: successRate(calls),
    load: arrivals.length / calls.length,
    outageLoad: within(arrivals, outage.startMs, outage.endMs) / within(starts, outage.startMs, outage.endMs),
    recoveryMs: timeToRecover(scenario, calls),
    duplicates,
    p50Ms: quantile(latencies, 0.5),
    p99Ms: quantile(latencies, 0.99),
    lateMs: quantile(pluck(calls, 'lateMs'), 0.99),
    timeline: { sent: eachSecond(arrivals), succeeded: eachSecond(pluck(successes, 'startedAt')) },
  };
}

export const seconds = (ms) => (Number.isFinite(ms) ? `${(ms / 1000).toFixed(1)} s` : 'not within the run');
export const percent = (share) => `${(share * 100).toFixed(1)}%`;
export const times = (ratio) => `${ratio.toFixed(2)}×`;
