import { count } from '../harness/report.mjs';
import { pluck, sum } from '../harness/statistics.mjs';
import { PATIENCE_MS } from './clients.mjs';
import { percent, times } from './format.mjs';
import { USUAL } from './situations.mjs';

const WIDTH = 860;
const MARGIN = 20;
const LEFT = 216;
const COLUMN = 122;
const BAR = 58;
const TOP = 128;
const ROW = 50;

// It paints its own background, so that it stays readable where the page's theme differs from the system's.
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --rule: #d1d9e0; --band: #eef5fd; --track: #dde2e7; --load: #c2410c; --answers: #1f6feb; }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9ea7b3; --rule: #3d444d; --band: #14223a; --track: #30363d; --load: #fb923c; --answers: #58a6ff; }
  }
  text { font: 13px system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; fill: var(--faint, #59636e); }
  .ink { fill: var(--ink, #1f2328); }
  .strong { font-weight: 600; }
  .heading { font-size: 17px; }
  .paper { fill: var(--paper, #fff); }
  .band { fill: var(--band, #eef5fd); }
  .rule { fill: var(--rule, #d1d9e0); }
  .track { fill: var(--track, #dde2e7); }
  .answers { fill: var(--answers, #1f6feb); }
  .load { fill: var(--load, #c2410c); }
`;

const text = (x, y, content, classes = '') => `<text x="${x}" y="${y}" class="${classes}">${content}</text>`;
const box = (x, y, width, height, classes) =>
  `<rect x="${x}" y="${y}" width="${Math.round(width * 10) / 10}" height="${height}" class="${classes}"/>`;
const rule = (y) => box(MARGIN, y, WIDTH - 2 * MARGIN, 1, 'rule');
const columnAt = (index) => LEFT + COLUMN * index;

function drawRow({ title, span, results }, top, highestLoad) {
  return [
    rule(top),
    text(MARGIN, top + 21, title, 'ink'),
    text(MARGIN, top + 39, span),
    ...results.flatMap(({ successRate, troubleLoad }, index) => {
      const x = columnAt(index);
      return [
        box(x, top + 10, BAR, 13, 'track'),
        box(x, top + 10, BAR * successRate, 13, 'answers'),
        text(x + BAR + 4, top + 21, successRate > 0.9995 ? '100%' : percent(successRate), 'ink strong'),
        box(x, top + 31, (BAR * troubleLoad) / highestLoad, 7, 'load'),
        text(x + BAR + 4, top + 39, times(troubleLoad)),
      ];
    }),
  ];
}

/** A row for each situation and a column for each contender, of which the last is ours. */
export function drawChart(labels, rows) {
  const highestLoad = Math.max(...rows.flatMap(({ results }) => pluck(results, 'troubleLoad')));
  const bottom = TOP + ROW * rows.length;
  const height = bottom + 70;
  const duplicatesOf = (index) => sum(rows.map(({ results }) => results[index].duplicates));
  const title = 'Answers and load when a dependency is in trouble';
  const traffic = `${USUAL.rate} calls a second, ${USUAL.postShare * 100}% of them POSTs`;
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${title}, for ${labels.join(', ')}</title>`,
    `<style>${STYLE}</style>`,
    '<rect width="100%" height="100%" rx="8" class="paper"/>',
    box(columnAt(labels.length - 1) - 8, TOP - 30, COLUMN + 26, bottom - TOP + 64, 'band'),
    text(MARGIN, 32, title, 'ink strong heading'),
    text(MARGIN, 53, `Real servers on loopback. ${traffic}. The peers are set up as their READMEs show.`),
    box(MARGIN, 67, 22, 13, 'answers'),
    text(MARGIN + 28, 78, `calls answered within ${PATIENCE_MS / 1000} s, over the whole run`),
    box(380, 70, 22, 7, 'load'),
    text(408, 78, 'load in the trouble: requests to that endpoint for each call'),
    text(MARGIN, TOP - 10, 'The dependency…', 'ink strong'),
    ...labels.map((label, index) => text(columnAt(index), TOP - 10, label, 'ink strong')),
    ...rows.flatMap((row, index) => drawRow(row, TOP + ROW * index, highestLoad)),
    rule(bottom),
    text(MARGIN, bottom + 22, 'POSTs applied twice, in all', 'ink'),
    ...labels.map((_, index) => text(columnAt(index), bottom + 22, count(duplicatesOf(index)), 'ink strong')),
    text(MARGIN, bottom + 56, 'The peers have no failover, so they use only the first of two endpoints.'),
    '</svg>',
  ].join('\n')}\n`;
}
