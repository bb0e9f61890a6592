import { describeScenario, formatTime, summaryRows } from './format.js';
import { escapeHtml, htmlPage } from './html-page.js';
import { type Period, TIMELINE_POINTS } from './recording.js';
import type { Run, Simulation } from './results.js';
import type { Scenario } from './scenario.js';
import { type Series, seriesOf } from './series.js';

const HEIGHT = 100;
const round = (value: number): number => Math.round(value * 100) / 100;
const key = (run: Run, index: number): string => `<span class="key run${index}"></span>${escapeHtml(run.label)}`;

/** The next of 1, 2, 4, 6 and 8 times a power of ten, so that the middle of the axis is a round figure too. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return ([1, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10) * power;
}

function edgesOf({ durationMs }: Scenario, { startMs, endMs }: Period): [left: number, right: number] {
  const x = (ms: number): number => round((Math.min(ms, durationMs) / durationMs) * TIMELINE_POINTS);
  return [x(startMs), x(endMs ?? durationMs)];
}

function band(scenario: Scenario, period: Period, className: string): string {
  const [left, right] = edgesOf(scenario, period);
  return `<rect class="${className}" x="${left}" width="${round(right - left)}" height="${HEIGHT}"/>`;
}

// The drawing stretches to the page's width, so its labels are HTML, which keeps its size.
function figure(scenario: Scenario, title: string, legend: string, levels: string[], shapes: string[]): string {
  const spans = (labels: string[]): string => labels.map((label) => `<span>${label}</span>`).join('');
  const times = [0, 1, 2, 3, 4, 5].map((fifth) => (fifth ? formatTime((scenario.durationMs * fifth) / 5) : '0'));
  return `<figure${levels.length === 0 ? ' class="strip"' : ''}>
<figcaption><h2>${title}</h2>${legend}</figcaption>
<div class="levels">${spans(levels)}</div>
<svg viewBox="0 0 ${TIMELINE_POINTS} ${HEIGHT}" preserveAspectRatio="none" role="img" aria-label="${title}">
${scenario.outage ? band(scenario, scenario.outage, 'outage') : ''}${shapes.join('\n')}
</svg>
<div class="times">${spans(times)}</div>
</figure>`;
}

function chart({ scenario, runs }: Simulation, { title, values, max, format, mark }: Series): string {
  const shownMark = mark && mark.value <= max * 3 ? mark : undefined;
  const top = roundUp(Math.max(max, shownMark?.value ?? 0));
  const y = (value: number): number => round(HEIGHT * (1 - value / top));
  const level = (value: number, className: string, inOutage = value): string => {
    const edges = scenario.outage && inOutage !== value && edgesOf(scenario, scenario.outage);
    const dip = edges ? `H${edges[0]}V${y(inOutage)}H${edges[1]}V${y(value)}` : '';
    return `<path class="${className}" d="M0 ${y(value)}${dip}H${TIMELINE_POINTS}"/>`;
  };
  const lines = values.map((line, index) => {
    const points = line.flatMap((value, point) => (value === null ? [] : [`${point + 0.5},${y(value)}`]));
    return `<polyline class="run${index}" points="${points.join(' ')}"/>`;
  });
  const tips = Array.from({ length: TIMELINE_POINTS }, (_, point) => {
    const readings = runs.map((run, index) => {
      const value = values[index]?.[point] ?? null;
      return `${escapeHtml(run.label)}: ${value === null ? 'no calls' : format(value)}`;
    });
    const text = [formatTime((point * scenario.durationMs) / TIMELINE_POINTS), ...readings].join('\n');
    return `<rect class="tip" x="${point}" width="1" height="${HEIGHT}"><title>${text}</title></rect>`;
  });
  const legend = [
    ...runs.map(key),
    ...(shownMark ? [`<span class="key mark"></span>${shownMark.name}`] : []),
    ...(scenario.outage ? ['<span class="key outage"></span>outage'] : []),
  ];
  return figure(
    scenario,
    title,
    legend.map((entry) => `<span>${entry}</span>`).join(''),
    [format(top), format(top / 2), '0'],
    [
      ...[0, top / 2, top].map((value) => level(value, 'grid')),
      shownMark ? level(shownMark.value, 'mark', shownMark.inOutage) : '',
      ...lines.toReversed(),
      ...tips,
    ],
  );
}

function breakerStrip(scenario: Scenario, run: Run, index: number): string {
  if (run.breakerOpen.length === 0) return '';
  const bands = run.breakerOpen.map((period) => band(scenario, period, `open run${index}`));
  return figure(scenario, `When the breaker of ${escapeHtml(run.label)} was open`, '', [], bands);
}

function table({ scenario, runs }: Simulation): string {
  const head = runs.map((run, index) => `<th scope="col">${key(run, index)}</th>`).join('');
  const rows = summaryRows(scenario, runs).map(([name, ...values]) => {
    const cells = values.map((value) => `<td>${value}</td>`).join('');
    return `<tr><th scope="row"${name.startsWith(' ') ? ' class="part"' : ''}>${escapeHtml(name.trim())}</th>${cells}</tr>`;
  });
  return `<table><thead><tr><td></td>${head}</tr></thead><tbody>\n${rows.join('\n')}\n</tbody></table>`;
}

export function renderHtml(simulation: Simulation): string {
  const { scenario, runs } = simulation;
  const notes = runs.flatMap((run) => run.notes.map((note) => `<p>${escapeHtml(`${run.label}: ${note}`)}</p>`));
  const main = `<div>${table(simulation)}${notes.join('\n')}</div>
<div>
${seriesOf(simulation, TIMELINE_POINTS)
  .map((series) => chart(simulation, series))
  .join('\n')}
${runs.map((run, index) => breakerStrip(scenario, run, index)).join('\n')}
</div>`;
  const title = `Simulation: ${runs.map((run) => run.label).join(' against ')}`;
  return htmlPage({ title, summary: describeScenario(scenario).join(' '), main });
}
