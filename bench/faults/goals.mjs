import { count } from '../harness/report.mjs';
import { pluck, sum } from '../harness/statistics.mjs';
import { percent, seconds, times } from './format.mjs';

/** Each row is a scenario with the results `ours` and `none`. */
export function reportGoals(report, rows) {
  const { blip, outage, overload, oneDown, oneHung } = Object.fromEntries(rows.map((row) => [row.id, row]));

  const shortfall = ({ ours, none }) => (none.successRate - ours.successRate) * 100;
  const behind = rows.filter((row) => shortfall(row) > 1.5);
  report.goal(
    '`standard` answers at most 1.5 points fewer calls than no library',
    [
      `in ${rows.length - behind.length} of ${rows.length} situations`,
      ...behind.map((row) => `${shortfall(row).toFixed(1)} points fewer when it ${row.title} ${row.span}`),
    ].join('; '),
    behind.length === 0,
  );

  const { capacity, startMs, endMs } = overload.trouble;
  const used = overload.ours.troubleAnswers / ((capacity * (endMs - startMs)) / 1000);
  report.goal(
    'In a long overload, it gets at least 95% of the answers that the dependency could give',
    `${percent(used)}, with a p99 of ${count(overload.ours.troubleP99Ms)} ms`,
    used >= 0.95,
  );

  for (const [state, { ours }, limit] of [
    ['is down', outage, 0.1],
    ['hangs', oneHung, 0.3],
  ]) {
    const goal = `An endpoint that ${state} gets at most ${limit} times the load`;
    report.goal(goal, times(ours.troubleLoad), ours.troubleLoad <= limit);
  }

  const recoveryMs = Math.max(blip.ours.recoveryMs, outage.ours.recoveryMs);
  report.goal("Calls flow again within a second of the dependency's return", seconds(recoveryMs), recoveryMs <= 1000);

  const ofOurs = (key) => pluck(pluck(rows, 'ours'), key);
  const load = Math.max(...ofOurs('load'));
  report.goal('The load over a run is at most 1.25 times the calls', `${times(load)} at most`, load <= 1.25);

  for (const [state, { ours }] of Object.entries({ down: oneDown, hung: oneHung })) {
    report.goal(
      `With one of two endpoints ${state}, at least 99% of calls succeed`,
      `${percent(ours.successRate)}, and ${percent(ours.getSuccessRate)} of GETs`,
      ours.successRate >= 0.99,
    );
  }

  const duplicates = sum(ofOurs('duplicates'));
  report.goal('No POST is applied twice', `${duplicates} duplicates`, duplicates === 0);
}
