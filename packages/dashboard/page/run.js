import { change } from './changes.js';
import { h } from './dom.js';
import { duration, moment, plural, words } from './format.js';
import { attemptList, badge, button, named } from './parts.js';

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
  const { id, workflow, status, parentId, operations, steps, error, cleanup } = run;
  const operate = (operation, label, consequence, body) =>
    button(label, () => {
      const question = `${label}: ${workflow} ${id}?`;
      return change({ label, question, consequence, path: `run/${operation}`, body: { id, ...body }, refresh });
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
    error && errorLine(error),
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
    attempts > 0 && plural(attempts, 'attempt'),
    elapsed(step),
    handledBy && `handled by ${handledBy}`,
    status === 'waiting' && decision?.expiresAt && `expires ${moment(decision.expiresAt)}`,
    compensation && `compensation ${compensation.status}`,
  ];
  return h(
    'li',
    { key: id, 'data-tone': TONES[status] },
    h('div.step', named(id, ...notes), statusBadge(status)),
    [error, compensation?.error].map((failure) => failure && [errorLine(failure), attemptList(failure.attempts)]),
    (choices || childRunId) &&
      h('p.actions', choices, childRunId && button('Show sub-workflow', () => select(childRunId))),
  );
}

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

const errorLine = ({ code, message }) => h('p.failure', h('code.code.bad', code), ' ', h('span.message', message));

const elapsed = ({ startedAt, endedAt }) =>
  startedAt && endedAt && duration(Date.parse(endedAt) - Date.parse(startedAt));
