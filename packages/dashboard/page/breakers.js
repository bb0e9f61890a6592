import { change } from './changes.js';
import { h } from './dom.js';
import { duration, moment } from './format.js';
import { badge, button, moreRows, named, noRows } from './parts.js';

const TONES = { closed: 'good', open: 'bad', 'half-open': 'warn' };
const OPERATIONS = [
  ['open', 'Force open', 'Every call is rejected until someone resets the breaker.'],
  ['reset', 'Reset', 'The breaker closes and forgets its failures, so calls reach the target again.'],
];

export function breakersView(breakers, context) {
  if (breakers.count === 0) return noRows(context, 'No breakers. One appears with the first call that it guards.');
  return [
    h(
      'ul.rows.limited',
      breakers.rows.map((breaker) => row(breaker, context)),
    ),
    moreRows(breakers),
  ];
}

function row({ policy, target, state, forced, retryAfterMs }, context) {
  const { refresh } = context;
  const wait = state === 'open' && nextProbe(retryAfterMs, context);
  const subject = `the breaker of ${target} (${policy})`;
  const buttons = OPERATIONS.map(([operation, label, consequence]) => {
    const apply = () =>
      change({ label, subject, consequence, path: `breakers/${operation}`, body: { policy, target }, refresh });
    return button(label, apply, { 'aria-label': `${label} ${target} (${policy})` });
  });
  return h(
    'li.row',
    { key: `${policy}\n${target}` },
    named(target, policy, forced ? 'forced, until reset' : wait),
    h('span.aside', badge(state, TONES[state]), h('span.actions', buttons)),
  );
}

function nextProbe(retryAfterMs, { isLive, updatedAt }) {
  if (!isLive) return `probe from ${moment(updatedAt + retryAfterMs)}`;
  return retryAfterMs > 0 ? `probe in ${duration(Math.ceil(retryAfterMs / 1000) * 1000)}` : 'probe with the next call';
}
