import { type Paint, plural, printable } from '../../output.js';
import { formatCount, formatTime } from '../format.js';
import { alignRight } from '../terminal.js';
import { PATIENCE_MS, RUN_MS, USUAL } from './situations.js';
import type { SuiteReport, SuiteRow } from './suite.js';

// The words and figures that the terminal and the page share.

export function describeSuite({ setting: { rate, latencyMs, seed } }: SuiteReport): string[] {
  return [
    `${formatCount(rate)} calls a second for ${formatTime(RUN_MS)}, seed ${seed}. The dependency takes ` +
      `${formatCount(rate * USUAL.capacity)} a second, answers in ${formatTime(latencyMs)} and fails ${USUAL.errorRate * 100}%.`,
    `The figures are the share of calls with its own answer within ${formatTime(PATIENCE_MS)}, and the requests for each call.`,
  ];
}

export function headingsOf({ labels: [own, other] }: SuiteReport): string[] {
  return ['The dependency', other, own, 'Gain', 'Load'];
}

export function cellsOf({ title, results: [own, other] }: SuiteRow): string[] {
  const points = (own.answered - other.answered) * 100;
  const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;
  const gain = `${points <= -0.05 ? '-' : '+'}${Math.abs(points).toFixed(1)}`;
  return [title, percent(other.answered), percent(own.answered), gain, `${own.load.toFixed(2)}×`];
}

export function verdictOf({ rows, labels: [own, other], tolerance }: SuiteReport): string {
  const harmed = rows.filter(({ harm }) => harm).length;
  const margin = `more than ${tolerance * 100} points below ${other}`;
  return harmed === 0
    ? `${own} does no harm: it is nowhere ${margin}.`
    : `${own} does harm: it is ${margin} in ${plural(harmed, 'situation')}.`;
}

export function renderSuiteTerminal(report: SuiteReport, paint: Paint): string {
  const [head = '', ...lines] = alignRight([headingsOf(report), ...report.rows.map(cellsOf)]);
  const table = lines.map((line, index) => (report.rows[index]?.harm ? paint('red', `${line}   harm`) : line));
  const verdict = paint(report.rows.some(({ harm }) => harm) ? 'red' : 'green', printable(verdictOf(report)));
  return [describeSuite(report), [paint('bold', head), ...table], report.notes.map(printable), [verdict]]
    .filter((part) => part.length > 0)
    .map((part) => part.join('\n'))
    .join('\n\n');
}
