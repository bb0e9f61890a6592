import { change } from './changes.js';
import { h } from './dom.js';
import { duration } from './format.js';
import { badge, button, empty, moreRows, named } from './parts.js';

const TONES = { closed: 'good', open: 'bad', 'half-open': 'warn' };
const OPERATIONS = [
  ['open', 'Force open', 'Every call is rejected until someone resets the breaker.'],
  ['reset', 'Reset', 'The breaker closes and forgets its failures, so calls reach the target again.'],
];

export function breakersView(breakers, refresh) {
  if (breakers.count === 0) return empty('No breakers. One appears with the first call that it guards.');
  return [
    h(
      'ul.rows.limited',
      breakers.rows.map((breaker) => row(breaker, refresh)),
    ),
    moreRows(breakers),
  ];
}

function row({ policy, target, state, forced, retryAfterMs }, refresh) {
  const wait = state === 'open' && `probe in ${duration(Math.ceil(retryAfterMs / 1000) * 1000)}`;
  const buttons = OPERATIONS.map(([operation, label, consequence]) => {
    const question = `${label} the breaker of ${target} (${policy})?`;
    const apply = () =>
      change({ label, question, consequence, path: `breakers/${operation}`, body: { policy, target }, refresh });
    return button(label, apply, { 'aria-label': `${label} ${target} (${policy})` });
  });
  return h(
    'li.row',
    { key: `${policy}\n${target}` },
    named(target, policy, forced ? 'forced, until reset' : wait),
    h('span.aside', badge(state, TONES[state]), h('span.actions', buttons)),
  );
}
