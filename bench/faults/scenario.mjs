import assert from 'node:assert/strict';
import { withWorkers } from '../harness/processes.mjs';
import { pluck, quantile } from '../harness/statistics.mjs';
import { PATIENCE_MS } from './clients.mjs';

const DEPENDENCY = new URL('./dependency-worker.mjs', import.meta.url);
const CLIENT = new URL('./client-worker.mjs', import.meta.url);

/**
 * Plays one batch after another. The scenarios of a batch run at the same time, and so do the contenders, each with a
 * client process and a server process of its own. For each scenario, it gives the result of each contender.
 */
export function playScenarios(batches, contenders) {
  return withWorkers(async (startWorker) => {
    const pairs = [];
    for (const contender of contenders) {
      const pair = { dependency: await startWorker(DEPENDENCY), client: await startWorker(CLIENT, contender) };
      const [urls] = await pair.dependency.ask('open', [batches[0][0]]);
      await pair.client.ask('warmUp', urls);
      pairs.push(pair);
    }
    const results = [];
    for (const scenarios of batches) {
      const epoch = Date.now() + 500;
      const byContender = await Promise.all(pairs.map((pair) => playBatch(pair, scenarios, epoch)));
      results.push(...scenarios.map((_, index) => pluck(byContender, index)));
    }
    return results;
  });
}

async function playBatch({ dependency, client }, scenarios, epoch) {
  const urls = await dependency.ask('open', scenarios);
  await dependency.ask('begin', epoch);
  const runs = await client.ask('play', { scenarios, urls, epoch });
  const duplicates = await dependency.ask('duplicates');
  return runs.map((run, index) => ({ ...summarise(scenarios[index], run), duplicates: duplicates[index] }));
}

const isAnswered = ({ succeeded, latencyMs }) => succeeded && latencyMs <= PATIENCE_MS;
const successRate = (calls) => calls.filter(isAnswered).length / calls.length;

/** As the simulator defines it: until a success from which on, for 5 s, calls do 90% as well as before the trouble. */
function timeToRecover({ trouble }, calls) {
  const before = successRate(calls.filter(({ startedAt }) => startedAt < trouble.startMs));
  assert(before > 0.5, 'Most calls failed before the trouble began: the machine is too busy for this suite');
  const after = calls.filter(({ startedAt }) => startedAt >= trouble.endMs);
  const first = after.find((call, index) => {
    const next = after.slice(index).filter(({ startedAt }) => startedAt < call.startedAt + 5000);
    return isAnswered(call) && next.length >= 20 && successRate(next) >= before * 0.9;
  });
  return first ? first.startedAt - trouble.endMs : Number.POSITIVE_INFINITY;
}

function summarise(scenario, { calls, requests }) {
  const inTrouble = (ms) => ms >= scenario.trouble.startMs && ms < scenario.trouble.endMs;
  const troubleCalls = calls.filter(({ startedAt }) => inTrouble(startedAt));
  const troubleAnswers = troubleCalls.filter(isAnswered);
  const latencies = pluck(calls, 'latencyMs');
  return {
    successRate: successRate(calls),
    getSuccessRate: successRate(calls.filter(({ method }) => method === 'GET')),
    load: requests.length / calls.length,
    troubleLoad: requests.filter(inTrouble).length / troubleCalls.length,
    troubleAnswers: troubleAnswers.length,
    troubleP99Ms: quantile(pluck(troubleAnswers, 'latencyMs'), 0.99),
    recoveryMs: timeToRecover(scenario, calls),
    p50Ms: quantile(latencies, 0.5),
    p99Ms: quantile(latencies, 0.99),
    lateMs: quantile(pluck(calls, 'lateMs'), 0.99),
  };
}
