import { type Paint, printable } from '../output.js';
import { describeScenario, formatTime, summaryRows } from './format.js';
import type { Period } from './recording.js';
import type { Simulation } from './results.js';
import type { Scenario } from './scenario.js';
import { seriesOf } from './series.js';

const COLUMNS = 60;
const LABEL_WIDTH = 11;
const BARS = '▁▂▃▄▅▆▇█';

const COLOURS = { success: 'green', fallback: 'yellow', load: 'cyan', p99: 'cyan' } as const;

function bar(value: number | null, max: number): string {
  if (value === null) return ' ';
  return value === 0 ? '·' : (BARS[Math.max(Math.round((value / max) * BARS.length), 1) - 1] as string);
}

function strip({ durationMs }: Scenario, periods: readonly Period[]): string {
  const step = durationMs / COLUMNS;
  const touches = (from: number): boolean =>
    periods.some(({ startMs, endMs }) => startMs < from + step && (endMs ?? durationMs) > from);
  return Array.from({ length: COLUMNS }, (_, column) => (touches(column * step) ? '━' : ' ')).join('');
}

function timeline(simulation: Simulation, paint: Paint): string[] {
  const { scenario, runs } = simulation;
  const line = (label: string, drawing: string): string => `  ${label.padEnd(LABEL_WIDTH - 2)}${drawing}`;
  const series = seriesOf(simulation, COLUMNS);
  const ticks = [0, 1, 2, 3, 4].map((fifth) => (fifth ? formatTime((scenario.durationMs * fifth) / 5) : '0'));
  return [
    line('', paint('dim', ticks.map((tick) => `╷${tick}`.padEnd(COLUMNS / 5)).join(''))),
    ...(scenario.outage ? [line('outage', paint('red', strip(scenario, [scenario.outage])))] : []),
    ...runs.flatMap((run, index) => [
      paint('bold', printable(run.label)),
      ...series.flatMap(({ name, values, max, format }) => {
        if (name === 'fallback' && run.fellBack === 0) return [];
        const bars = (values[index] ?? []).map((value) => bar(value, max)).join('');
        return [line(name, `${paint(COLOURS[name], bars)} ${paint('dim', format(max))}`)];
      }),
      ...(run.breakerOpen.length > 0 ? [line('open', paint('red', strip(scenario, run.breakerOpen)))] : []),
    ]),
    paint('dim', 'A full bar is the figure on its right; a dot is zero.'),
  ];
}

/** The lines of a table whose first column is text and whose others are figures. */
export function alignRight(cells: readonly (readonly string[])[]): string[] {
  const rows = cells.map((row) => row.map(printable));
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row.map((cell, column) => (column ? cell.padStart(width(column) + 3) : cell.padEnd(width(0)))).join(''),
  );
}

function table({ scenario, runs }: Simulation, paint: Paint): string[] {
  const lines = alignRight([['', ...runs.map((run) => run.label)], ...summaryRows(scenario, runs)]);
  return lines.map((line, index) => (index === 0 ? paint('bold', line) : line));
}

export function renderTerminal(simulation: Simulation, paint: Paint): string {
  const notes = simulation.runs.flatMap((run) => run.notes.map((note) => printable(`${run.label}: ${note}`)));
  return [describeScenario(simulation.scenario), timeline(simulation, paint), table(simulation, paint), notes]
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map((line) => line.trimEnd()).join('\n'))
    .join('\n\n');
}
