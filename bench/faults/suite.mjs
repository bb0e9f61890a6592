import { mkdirSync, writeFileSync } from 'node:fs';
import { count, OURS } from '../harness/report.mjs';
import { median, pluck } from '../harness/statistics.mjs';
import { drawChart } from './chart.mjs';
import { COOLDOWN_MS, TIMEOUT_MS } from './clients.mjs';
import { POLICIES, percent, playScenario, seconds, times } from './scenario.mjs';

const CHART = new URL('../../docs/images/outage.svg', import.meta.url);
const LOAD_GOAL = 1.25;
const RATE = 100;
const CAPACITY = 200;

const CONTENDERS = [
  { label: 'no library', client: 'none', timeoutMs: TIMEOUT_MS },
  { label: 'axios-retry', client: 'axiosRetry' },
  { label: 'cockatiel', client: 'cockatiel' },
  { label: OURS, client: 'ours', file: POLICIES, policy: 'advised' },
  { label: `${OURS}, no breaker`, client: 'ours', file: POLICIES, policy: 'budget-only' },
];

const scenarioFor = (outageMs) => ({
  seed: outageMs,
  rate: RATE,
  postShare: 0.2,
  capacity: CAPACITY,
  latencyMs: 20,
  maxQueueMs: 5000,
  errorRate: 0.02,
  outage: { kind: 'failing', startMs: 4000, endMs: 4000 + outageMs },
  durationMs: 4000 + outageMs + COOLDOWN_MS + 2000,
});

function range(results, key, format) {
  const values = pluck(results, key);
  const [lowest, highest] = [format(Math.min(...values)), format(Math.max(...values))];
  const ends = lowest === highest ? '' : ` (${lowest} to ${highest})`;
  return format(median(values)) + ends;
}

export async function outage({ report, quick }) {
  // When a breaker closes depends on where in its cooldown the outage ends, so the length varies.
  const lengths = quick ? [5] : [8, 12, 15];
  report.section(
    'An outage',
    `${RATE} calls a second, a fifth of them POSTs, go through axios to a real server that can take ${CAPACITY} and ` +
      `fails 2% of them. In an outage (${lengths.join(', ')} s) every request fails: half with a 503, and half with a ` +
      '500 or a reset after the write was applied. Each library is set up as its documentation advises, with a ' +
      `timeout of ${TIMEOUT_MS / 1000} s and, for breakers, a cooldown of ${COOLDOWN_MS / 1000} s ` +
      '(bench/faults/clients.mjs). Brackets hold the lowest and highest run.',
  );
  const runs = [];
  for (const length of lengths) runs.push(await playScenario(scenarioFor(length * 1000), CONTENDERS));
  const rows = CONTENDERS.map((contender, index) => ({ ...contender, results: pluck(runs, index) }));
  report.table(
    ['Contender', 'Load in the outage', 'Successful answers', 'Time to recover', 'Duplicate POSTs'],
    rows.map(({ label, results }) => [
      label,
      range(results, 'outageLoad', times),
      range(results, 'successRate', percent),
      range(results, 'recoveryMs', seconds),
      range(results, 'duplicates', count),
    ]),
  );
  console.log(
    `\nIn each run, 99% of calls started within ${count(Math.max(...pluck(runs.flat(), 'lateMs')))} ms of their time.`,
  );
  console.log(`Our budget allows 20% more requests plus 10 a second, which at this rate is ${times(1.2 + 10 / RATE)}.`);

  const ours = rows.filter(({ client }) => client === 'ours');
  for (const { results, policy } of ours) {
    const load = Math.max(...pluck(results, 'outageLoad'));
    const text = `With a budget ${policy === 'advised' ? 'and a breaker' : 'alone'}, an outage gets at most ${LOAD_GOAL} times the offered load`;
    report.goal(text, `${times(load)} in the worst run`, load <= LOAD_GOAL);
  }
  const duplicates = Math.max(...ours.flatMap(({ results }) => pluck(results, 'duplicates')));
  report.goal('No POST is applied twice', `${duplicates} duplicates`, duplicates === 0);

  if (quick) return;
  const charted = rows.map(({ label, results }) => ({ label, ...results.at(-1) }));
  mkdirSync(new URL('.', CHART), { recursive: true });
  writeFileSync(CHART, drawChart(scenarioFor(lengths.at(-1) * 1000), charted));
  console.log('\nThe longest outage is drawn in docs/images/outage.svg.');
}
