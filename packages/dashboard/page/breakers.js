import { change } from './changes.js';
import { h } from './dom.js';
import { duration, moment } from './format.js';
import { badge, banner, button, moreRows, named, noRows, targetName } from './parts.js';

const TONES = { closed: 'good', open: 'bad', 'half-open': 'warn' };
const OPERATIONS = [
  [
    'open',
    'Force open',
    'Every call is rejected until someone resets the breaker. Unless it is shared, a restart resets it too.',
  ],
  ['reset', 'Reset', 'The breaker closes and forgets its failures, so calls reach the target again.'],
];

export function breakersView(breakers, context) {
  if (breakers.count === 0) return noRows(context, 'No breakers. One appears with the first call that it guards.');
  return [
    h(
      'ul.rows.limited',
      breakers.rows.map((breaker) => row(breaker, tagOf(breaker, breakers.rows), context)),
    ),
    moreRows(breakers),
  ];
}

/** Tells apart breakers that show the same policy and target, such as those of keys that differ in their query. */
function tagOf({ id, policy, target }, rows) {
  const hasTwin = rows.some((other) => other.id !== id && other.policy === policy && other.target === target);
  return hasTwin ? ` #${id.slice(0, 4)}` : '';
}

function row({ id, policy, target, mode, state, forced, retryAfterMs }, tag, context) {
  const { refresh } = context;
  const wait = state === 'open' && nextProbe(retryAfterMs, context);
  const title = targetName(target) + tag;
  const name = `${title} (${policy})`;
  const subject = `the breaker of ${name}`;
  const buttons = OPERATIONS.map(([operation, label, consequence]) => {
    const apply = () =>
      change({ label, subject, consequence, path: `breakers/${operation}`, body: { id, policy, target }, refresh });
    return button(label, apply, { 'aria-label': `${label} ${name}` });
  });
  return h(
    'li.row',
    { key: id },
    named(title, policy, mode, forced ? 'forced, until reset' : wait),
    h('span.aside', badge(state, TONES[state]), h('span.actions', buttons)),
  );
}

function nextProbe(retryAfterMs, { isLive, updatedAt }) {
  if (!isLive) return `probe from ${moment(updatedAt + retryAfterMs)}`;
  if (retryAfterMs === 0) return 'probe with the next call';
  // The page is refreshed too seldom to count down less than a second.
  return retryAfterMs < 1000 ? 'probe within 1 s' : `probe in ${duration(Math.ceil(retryAfterMs / 1000) * 1000)}`;
}

export function endedForcesView(forces, { refresh }) {
  if (forces.length === 0) return undefined;
  const acknowledge = () =>
    change({
      label: 'Acknowledge',
      subject: 'the end of the force',
      consequence: 'The warning goes away for everyone. Calls go on flowing.',
      path: 'ended-forces/acknowledge',
      body: { until: Math.max(...forces.map(({ at }) => at)) },
      refresh,
    });
  return banner(
    { key: 'forces', label: 'Breaker', text: 'A reload removed a breaker that was forced open. The force has ended.' },
    h(
      'ul.causes',
      forces.map(({ policy, target, at }) => h('li', `${targetName(target)} (${policy}), at ${moment(at)}`)),
    ),
    button('Acknowledge', acknowledge),
  );
}
