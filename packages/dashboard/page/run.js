import { change } from './changes.js';
import { h } from './dom.js';
import { duration, moment, plural, words } from './format.js';
import { attemptList, badge, button, named } from './parts.js';
import { reportResult } from './run-result.js';

const TONES = {
  completed: 'good',
  running: 'accent',
  waiting: 'warn',
  suspended: 'warn',
  partial: 'warn',
  failed: 'bad',
};
const OPERATIONS = {
  resume: ['Resume', 'The run goes on from where it was suspended.'],
  retryFailed: ['Retry failed steps', 'The steps that failed run again.'],
  acceptPartial: ['Accept partial result', 'The run ends with the steps that succeeded.'],
  rollback: ['Roll back', 'The opposite actions of its steps run, latest first.'],
  cancel: ['Cancel run', 'Running steps are aborted, and the rest never start.'],
  abandon: ['Abandon', 'The run is given up. Whatever its steps did stays in place.'],
};

export const statusBadge = (status) => badge(words(status), TONES[status]);

export function runView(run, { refresh, select }) {
  const { id, workflow, status, parentId, operations, steps, error, suspension, cleanup } = run;
  const operate = (operation, label, consequence, body) =>
    button(label, () => {
      const request = { path: `run/${operation}`, body: { id, ...body } };
      return change({ label, subject: `${workflow} ${id}`, consequence, ...request, refresh, report: reportResult });
    });
  const choices = (step) =>
    operations.includes('decide') &&
    step.status === 'waiting' &&
    step.decision?.options.map((option) =>
      operate('decide', `Choose ${option}`, `This decides step “${step.id}” for good.`, { stepId: step.id, option }),
    );

  return h(
    'article.run',
    { key: id },
    h(
      'header',
      h('h3', { tabindex: -1 }, named(workflow, id, moment(run.startedAt), elapsed(run))),
      statusBadge(status),
    ),
    error && errorLine(error, status === 'rolled_back' && 'Before the rollback: '),
    suspension && suspensionView(suspension),
    h(
      'ol.steps',
      { 'aria-label': 'Steps' },
      steps.map((step) => stepView(step, choices(step), select)),
    ),
    cleanup && cleanupView(cleanup),
    h(
      'p.actions',
      operations.filter((name) => name in OPERATIONS).map((name) => operate(name, ...OPERATIONS[name])),
      parentId && button('Show parent run', () => select(parentId)),
    ),
  );
}

function stepView(step, choices, select) {
  const { id, status, attempts, handledBy, decision, childRunId, compensation, error } = step;
  const notes = [
    attempts > 0 && !decision && plural(attempts, 'attempt'),
    elapsed(step),
    handledBy && `handled by ${handledBy}`,
    decision && decisionNote(decision, status),
    status === 'waiting' && childRunId && 'its sub-workflow needs someone',
    compensation && `compensation ${compensation.status}`,
  ];
  return h(
    'li',
    { key: id, 'data-tone': TONES[status] },
    h('div.step', named(id, ...notes), statusBadge(status)),
    error && [errorLine(error), attemptList(error)],
    compensation?.error && [errorLine(compensation.error, 'Compensation: '), attemptList(compensation.error)],
    (choices || childRunId) &&
      h('p.actions', choices, childRunId && button('Show sub-workflow', () => select(childRunId))),
  );
}

function decisionNote({ option, timedOut, expiresAt }, status) {
  if (option !== undefined) return timedOut ? `“${option}” was taken by expiry` : `“${option}” was chosen`;
  return status === 'waiting' && expiresAt && `expires ${moment(expiresAt)}`;
}

const suspensionView = ({ at, timeoutMs }) =>
  h('p.warn', `Suspended at ${moment(at)}, because it did not end within its timeout of ${duration(timeoutMs)}.`);

function cleanupView({ steps, manualSteps }) {
  const items = [
    ...steps.map(({ step_id, compensate }) => (compensate ? `Undo ${step_id} with ${compensate}` : `Check ${step_id}`)),
    ...manualSteps,
  ];
  return (
    items.length > 0 &&
    h(
      'div.cleanup',
      h('strong', 'Left to clean up'),
      h(
        'ul',
        items.map((item) => h('li', item)),
      ),
    )
  );
}

const errorLine = ({ code, message }, lead) =>
  h('p.failure', lead, h('code.code.bad', code), ' ', h('span.message', message));

const elapsed = ({ startedAt, endedAt }) =>
  startedAt && endedAt && duration(Date.parse(endedAt) - Date.parse(startedAt));
