import type { RunPage, RunStep } from '../../workflow/run-types.js';
import { printable, type Style, table } from '../output.js';
import type { ApiRun } from './api.js';

const STATUS_STYLES = new Map<string | undefined, Style>([
  ['completed', 'green'],
  ['failed', 'red'],
  ['partial', 'yellow'],
  ['suspended', 'yellow'],
  ['waiting', 'yellow'],
  ['running', 'cyan'],
]);

/** `table` makes every cell printable. */
function statusTable(header: readonly string[], body: readonly (readonly unknown[])[]): string[] {
  const rows = [header, ...body.map((cells) => cells.map((cell) => String(cell ?? '')))];
  const statusColumn = header.indexOf('STATUS');
  return table(rows, (row, column) => {
    if (row === 0) return 'dim';
    return column === statusColumn ? STATUS_STYLES.get(rows[row]?.[column]) : undefined;
  });
}

function summaryTable(runs: RunPage['runs']): string[] {
  return statusTable(
    ['ID', 'WORKFLOW', 'STATUS', 'STARTED', 'ENDED'],
    runs.map((run) => [run.id, run.workflow, run.status, run.startedAt, run.endedAt]),
  );
}

export function describePage({ runs, nextCursor }: RunPage): string[] {
  if (runs.length === 0) return ['No runs.'];
  return [...summaryTable(runs), ...(nextCursor ? ['', printable(`For more, add --cursor ${nextCursor}`)] : [])];
}

function notesOn({ status, error, decision, handledBy, childRunId, compensation }: RunStep): string {
  const deadline = decision?.expiresAt ? ` by ${decision.expiresAt}` : '';
  const undoFailure = compensation?.error ? ` (${compensation.error.code}: ${compensation.error.message})` : '';
  return [
    error && `${error.code}: ${error.message}`,
    status === 'waiting' && decision && `decide ${decision.options.join(' or ')}${deadline}`,
    decision?.option && `${decision.timedOut ? 'expired, so took' : 'chose'} ${decision.option}`,
    handledBy && `handled by ${handledBy}`,
    childRunId && `run ${childRunId}`,
    compensation && `compensation ${compensation.status}${undoFailure}`,
  ]
    .filter(Boolean)
    .join('; ');
}

function section(title: string, items: readonly string[] = []): string[] {
  return items.length === 0 ? [] : ['', title, ...items.map((item) => `  - ${item}`)];
}

export function describeRun(run: ApiRun): string[] {
  const { error, cleanup_instructions: cleanup, operations, suspension } = run;
  // A server of an earlier version sends no order.
  const order = run.stepOrder ?? Object.keys(run.steps);
  const steps = order.map((id) => {
    const step = run.steps[id] as RunStep;
    return [id, step.status, step.attempts, notesOn(step)];
  });
  const place = error?.failedNode ? ` in ${error.failedNode}` : '';
  const commands = operations.map((name) => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`));
  const details = [
    ...(error ? ['', `Error${place}: ${error.errorType}: ${error.message}`] : []),
    ...(suspension ? ['', `Suspended at ${suspension.at}: its timeout of ${suspension.timeoutMs} ms passed`] : []),
    ...section('Suggestions:', error?.recovery_suggestions),
    ...section(
      'Still in place:',
      cleanup?.steps.map(({ step_id, compensate }) => (compensate ? `${step_id} (undo: ${compensate})` : step_id)),
    ),
    ...section('To do by hand:', cleanup?.manual_steps),
    ...(commands.length > 0 ? ['', `Possible now: ${commands.join(', ')}`] : []),
  ];
  return [
    ...summaryTable([run]),
    '',
    ...statusTable(['STEP', 'STATUS', 'ATTEMPTS', 'NOTES'], steps),
    ...details.map(printable),
  ];
}
