import { percent, seconds, times } from './scenario.mjs';

const WIDTH = 860;
const LEFT = 56;
const RIGHT = 590;
const TOP = 112;
const PANEL_HEIGHT = 84;
const PANEL_STEP = 120;

// It paints its own background, so that it stays readable where the page's theme differs from the system's.
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --rule: #d1d9e0; --band: #f0f2f4; --sent: #c2410c; --good: #8ec5f5; }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9ea7b3; --rule: #3d444d; --band: #1f242d; --sent: #fb923c; --good: #2563a8; }
  }
  text { font: 13px system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; fill: var(--faint, #59636e); }
  .strong { fill: var(--ink, #1f2328); font-weight: 600; font-size: 14px; }
  .heading { font-size: 17px; }
  .end { text-anchor: end; }
  .middle { text-anchor: middle; }
  .paper { fill: var(--paper, #fff); }
  .band { fill: var(--band, #f0f2f4); }
  .rule { stroke: var(--rule, #d1d9e0); }
  .good { fill: var(--good, #8ec5f5); }
  .sent { stroke: var(--sent, #c2410c); stroke-width: 2; fill: none; stroke-linejoin: round; }
  .offered { stroke: var(--faint, #59636e); stroke-dasharray: 4 4; }
`;

const round = (value) => Math.round(value * 10) / 10;
const text = (x, y, content, classes = '') =>
  `<text x="${round(x)}" y="${round(y)}" class="${classes}">${content}</text>`;
const level = (from, to, y, classes) => `<path d="M${from} ${round(y)}H${to}" class="${classes}"/>`;

function drawPanel({ outage, rate }, result, top, x, ceiling) {
  const y = (value) => round(top + PANEL_HEIGHT * (1 - value / ceiling));
  const steps = (values) => values.map((value, second) => `V${y(value)}H${x((second + 1) * 1000)}`).join('');
  const { sent, succeeded } = result.timeline;
  const figures = [
    ['load in the outage', times(result.outageLoad)],
    ['duplicate POSTs', result.duplicates],
    ['successful answers', percent(result.successRate)],
    ['time to recover', Number.isFinite(result.recoveryMs) ? seconds(result.recoveryMs) : 'not yet'],
  ];
  return [
    text(LEFT, top - 8, result.label, 'strong'),
    `<path d="M${x(outage.startMs)} ${top}H${x(outage.endMs)}V${y(0)}H${x(outage.startMs)}Z" class="band"/>`,
    ...[0, ceiling].map((value) => level(LEFT, RIGHT, y(value), 'rule')),
    ...[0, rate, ceiling].map((value) => text(LEFT - 8, y(value) + 4, value, 'end')),
    `<path d="M${LEFT} ${y(0)}${steps(succeeded)}V${y(0)}Z" class="good"/>`,
    level(LEFT, RIGHT, y(rate), 'offered'),
    `<path d="M${LEFT} ${y(sent[0])}${steps(sent)}" class="sent"/>`,
    ...figures.flatMap(([name, value], line) => [
      text(RIGHT + 28, top + 14 + line * 21, name),
      text(WIDTH - 24, top + 14 + line * 21, value, 'strong end'),
    ]),
  ];
}

/** One panel for each contender, all on the same scale. */
export function drawChart(scenario, results) {
  const { outage, durationMs, rate, capacity } = scenario;
  const x = (ms) => round(LEFT + ((RIGHT - LEFT) * ms) / durationMs);
  const ceiling = Math.ceil(Math.max(...results.flatMap(({ timeline }) => timeline.sent)) / 100) * 100;
  const axis = TOP + PANEL_STEP * (results.length - 1) + PANEL_HEIGHT + 20;
  const title = `A dependency fails for ${(outage.endMs - outage.startMs) / 1000} seconds`;
  const ticks = Array.from({ length: Math.floor(durationMs / 5000) + 1 }, (_, tick) => tick * 5);
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${axis + 16}" viewBox="0 0 ${WIDTH} ${axis + 16}" role="img">`,
    `<title>${title}: the load that each library sends, and the answers that it gets</title>`,
    `<style>${STYLE}</style>`,
    '<rect width="100%" height="100%" rx="8" class="paper"/>',
    text(24, 30, title, 'strong heading'),
    text(24, 50, `Real servers on loopback. ${rate} calls a second are offered; the dependency can take ${capacity}.`),
    level(24, 46, 70, 'sent'),
    text(52, 74, 'requests sent each second'),
    '<rect x="250" y="64" width="22" height="12" class="good"/>',
    text(278, 74, 'successful calls'),
    level(410, 432, 70, 'offered'),
    text(438, 74, 'offered load'),
    '<rect x="545" y="64" width="22" height="12" class="band rule"/>',
    text(573, 74, 'outage'),
    ...results.flatMap((result, index) => drawPanel(scenario, result, TOP + PANEL_STEP * index, x, ceiling)),
    ...ticks.map((second) => text(x(second * 1000), axis, `${second} s`, 'middle')),
    '</svg>',
  ].join('\n')}\n`;
}
