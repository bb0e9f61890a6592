import { byId } from './dom.js';
import { count, duration, NOTHING, timeOfDay } from './format.js';

const HEIGHT = 150;
const HALF_TIME_LABEL = 20;
const SHORTEST_SPAN_S = 60;
const TIME_STEPS_S = [10, 15, 30, 60, 120, 300];
/** uPlot's own include 0.25, which a label would round to 0.3. */
const VALUE_STEPS = Array.from({ length: 13 }, (_, power) =>
  [1, 2, 5].map((step) => (step * 10 ** power) / 100),
).flat();

const CHARTS = [
  { id: 'calls-chart', format: count, lines: [['calls', '--accent', (point) => point.callsPerSecond]] },
  { id: 'errors-chart', format: count, lines: [['errors', '--bad', (point) => point.errorsPerSecond]] },
  {
    id: 'latency-chart',
    format: duration,
    lines: [
      ['p50', '--good', (point) => point.latencyMs?.p50],
      ['p95', '--accent', (point) => point.latencyMs?.p95],
      ['p99', '--warn', (point) => point.latencyMs?.p99],
    ],
  },
];

// Read at each draw, so that the canvas follows the colour scheme.
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

const plots = CHARTS.map((chart) => ({ ...chart, plot: createPlot(chart) }));

matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => {
  for (const { plot } of plots) plot.redraw();
});

export function showCharts(history) {
  const times = history.map((point) => point.time / 1000);
  for (const { id, plot, lines, format } of plots) {
    const columns = lines.map(([, , read]) => history.map((point) => read(point) ?? null));
    plot.setData([times, ...columns]);
    const summary = lines.map(([label], index) => {
      const values = columns[index].filter((value) => value !== null);
      return values.length
        ? `${label} ${format(values.at(-1))}, at most ${format(Math.max(...values))}`
        : `no ${label} yet`;
    });
    byId(id).setAttribute('aria-label', `Chart: ${summary.join('; ')}`);
  }
}

function createPlot({ id, lines, format }) {
  const container = byId(id);
  const axis = { stroke: () => colour('--muted'), ticks: { show: false }, font: `11px ${colour('--sans')}` };
  // Away from the pointer, the legend shows the latest point.
  const legend = (show) => (plot, value, line, hovered) => {
    const shown = hovered === null ? plot.data?.[line].at(-1) : value;
    return shown === null || shown === undefined ? NOTHING : show(shown);
  };
  const clock = (seconds) => timeOfDay(seconds * 1000);
  const plot = new globalThis.uPlot(
    {
      width: container.clientWidth,
      height: HEIGHT,
      padding: [10, 8, 0, 0],
      cursor: { y: false, drag: { x: false }, sync: { key: 'dashboard' } },
      legend: { markers: { width: 0, fill: (_plot, line) => `var(${lines[line - 1][1]})` } },
      scales: {
        x: { time: false, range: ({ data: [times] }) => timeRange(times) },
        y: { range: (_plot, _min, max) => [0, max > 0 ? max * 1.1 : 1] },
      },
      axes: [
        {
          ...axis,
          size: 26,
          space: 70,
          incrs: TIME_STEPS_S,
          grid: { show: false },
          values: (plot, ticks) => ticks.map((tick) => (hasRoomAt(plot, tick) ? clock(tick) : '')),
        },
        {
          ...axis,
          size: 54,
          space: 28,
          incrs: VALUE_STEPS,
          grid: { stroke: () => colour('--line'), width: 1 },
          values: (_plot, ticks) => ticks.map(format),
        },
      ],
      series: [
        { label: 'at', value: legend(clock) },
        ...lines.map(([label, name]) => ({
          label,
          width: 1.75,
          stroke: () => colour(name),
          fill: lines.length === 1 ? () => `${colour(name)}22` : undefined,
          points: { show: false, size: 4, filter: isolatedPoints },
          value: legend(format),
        })),
      ],
    },
    [[], ...lines.map(() => [])],
    container,
  );
  new ResizeObserver(() => plot.setSize({ width: container.clientWidth, height: HEIGHT })).observe(container);
  return plot;
}

/** A time is centred on its tick, and one cut off by the right edge would read as another time. */
function hasRoomAt({ bbox, scales: { x } }, seconds) {
  return ((x.max - seconds) / (x.max - x.min)) * (bbox.width / devicePixelRatio) >= HALF_TIME_LABEL;
}

function timeRange(times) {
  const end = times.at(-1) ?? Date.now() / 1000;
  return [Math.min(times[0] ?? end, end - SHORTEST_SPAN_S), end];
}

/** A point between two gaps has no line to show it. */
function isolatedPoints({ data }, line) {
  const has = (index) => typeof data[line][index] === 'number';
  return [...data[line].keys()].filter((index) => has(index) && !has(index - 1) && !has(index + 1));
}
