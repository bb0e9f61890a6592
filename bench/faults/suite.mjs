import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { count, OURS } from '../harness/report.mjs';
import { pluck } from '../harness/statistics.mjs';
import { drawChart } from './chart.mjs';
import { PATIENCE_MS, TIMEOUT_MS } from './clients.mjs';
import { percent, seconds, times } from './format.mjs';
import { reportGoals } from './goals.mjs';
import { playScenarios } from './scenario.mjs';
import { scenariosAt, USUAL } from './situations.mjs';

const CHART = new URL('../../docs/images/faults.svg', import.meta.url);
const MAX_LATE_MS = 250;

const CONTENDERS = [
  { label: 'no library', client: 'none' },
  { label: 'axios-retry', client: 'axiosRetry' },
  { label: 'cockatiel', client: 'cockatiel' },
  { label: 'opossum', client: 'opossum' },
  { label: OURS, client: 'standard' },
];

const MEASURES = [
  [`Answered within ${PATIENCE_MS / 1000} s`, 'successRate', percent],
  ['Load in the trouble', 'troubleLoad', times],
  ['Time to recover', 'recoveryMs', seconds],
  ['Duplicate POSTs', 'duplicates', count],
];

async function play(scenarios) {
  const batches = [...new Set(pluck(scenarios, 'batch'))].map((id) => scenarios.filter(({ batch }) => batch === id));
  const played = await playScenarios(batches, CONTENDERS);
  return scenarios.map((scenario) => {
    const results = played[batches.flat().indexOf(scenario)];
    return { ...scenario, results, none: results[0], ours: results.at(-1) };
  });
}

export async function situations({ report, quick }) {
  const { rate, postShare, capacity, latencyMs, errorRate } = USUAL;
  report.section(
    'A dependency in trouble',
    `${rate} calls a second, ${postShare * 100}% of them POSTs without a key, go through axios to a real server that ` +
      `answers in ${latencyMs} ms, can take ${capacity} and fails ${errorRate * 100}%. The peers are set up as their ` +
      `READMEs show, and ours is \`standard\`, all with ${TIMEOUT_MS / 1000} s for an attempt (bench/faults/clients.mjs). ` +
      'The peers have no failover, so they use only the first endpoint. Load is the requests to the endpoint in ' +
      'trouble for each call. A figure is one run.',
  );
  const rows = await play(scenariosAt(quick ? 0.2 : 1));
  const labels = pluck(CONTENDERS, 'label');
  for (const [measure, key, format] of MEASURES) {
    console.log(`\n${measure}:`);
    report.table(
      ['The dependency', ...labels],
      rows.map(({ title, span, results }) => [`${title}, ${span}`, ...pluck(results, key).map(format)]),
    );
  }
  const lateMs = Math.max(...rows.flatMap(({ results }) => pluck(results, 'lateMs')));
  console.log(`\nIn each run, 99% of calls started within ${count(lateMs)} ms of their time.`);
  assert(lateMs <= MAX_LATE_MS, 'Calls started late: the machine is too busy for these figures to count');

  // The goals are for trouble that lasts longer than a quick run's.
  if (quick) return;
  reportGoals(report, rows);
  writeFileSync(CHART, drawChart(labels, rows));
  console.log('\nThe chart is docs/images/faults.svg.');
}
