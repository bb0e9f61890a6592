import { escapeHtml, htmlPage } from '../html-page.js';
import { cellsOf, describeSuite, headingsOf, verdictOf } from './report.js';
import { RUN_MS, SITUATIONS, troubleSpan } from './situations.js';
import type { SuiteReport, SuiteRow } from './suite.js';
import type { Result } from './tally.js';

const WIDTH = RUN_MS / 1000;
const HEIGHT = 100;

const STYLE = `
main { display: block; overflow-x: auto; }
td svg { display: block; width: 100%; min-width: 9rem; height: 2.6rem; margin: .15rem 0; }
td:has(svg) { width: 25%; }
.harm th, .harm td { color: light-dark(#cf222e, #ff7b72); font-weight: 600; }
`;

/** One line for each contender, over the whole run, with the trouble shaded. */
function drawing(row: SuiteRow, name: string, valuesOf: (result: Result) => (number | null)[]): string {
  const lines = row.results.map(valuesOf);
  const top = Math.max(1e-9, ...lines.flat().map((value) => value ?? 0));
  const shapes = lines.map((values, index) => {
    const points = values.flatMap((value, second) =>
      value === null ? [] : `${second + 0.5},${(HEIGHT * (1 - value / top)).toFixed(1)}`,
    );
    return `<polyline class="run${index}" points="${points.join(' ')}"/>`;
  });
  const situation = SITUATIONS.find(({ id }) => id === row.id);
  const [from = 0, to = 0] = (situation ? troubleSpan(situation) : []).map((ms) => Math.min(ms / 1000, WIDTH));
  const label = escapeHtml(`${name} when the dependency ${row.title}`);
  return `<td><svg viewBox="0 0 ${WIDTH} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="${label}">
<rect class="outage" x="${from}" width="${to - from}" height="${HEIGHT}"/>${shapes.toReversed().join('')}</svg></td>`;
}

function tableRow(row: SuiteRow): string {
  const [title = '', ...figures] = cellsOf(row).map(escapeHtml);
  const answered = drawing(row, 'Calls answered', ({ bySecond: { calls, answers } }) =>
    calls.map((count, second) => (count === 0 ? null : (answers[second] as number) / count)),
  );
  const requests = drawing(row, 'Requests sent', ({ bySecond }) => bySecond.requests);
  const cells = figures.map((figure) => `<td>${figure}</td>`).join('');
  const heading = `<th scope="row">${title}${row.harm ? ' (harm)' : ''}</th>`;
  return `<tr${row.harm ? ' class="harm"' : ''}>${heading}${cells}${answered}${requests}</tr>`;
}

export function renderSuiteHtml(report: SuiteReport): string {
  const [subject = '', other = '', own = '', ...rest] = headingsOf(report).map(escapeHtml);
  const headings = [
    subject,
    `<span class="key run1"></span>${other}`,
    `<span class="key run0"></span>${own}`,
    ...rest,
    'Share answered, by second',
    'Requests, by second',
  ];
  const head = headings.map((heading) => `<th scope="col">${heading}</th>`).join('');
  const notes = report.notes.map((note) => `<p>${escapeHtml(note)}</p>`).join('\n');
  return htmlPage({
    title: `Simulation: ${report.labels.join(' against ')}`,
    summary: [...describeSuite(report), verdictOf(report)].join(' '),
    main: `<table><thead><tr>${head}</tr></thead><tbody>\n${report.rows.map(tableRow).join('\n')}\n</tbody></table>${notes}`,
    style: STYLE,
  });
}
