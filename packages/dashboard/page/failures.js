import { h } from './dom.js';
import { ago, count, duration } from './format.js';
import { attemptList, empty, named } from './parts.js';

export function failuresView(failures) {
  return failures.length === 0 ? empty('No failures.') : h('div.rows.limited', failures.map(failure));
}

function failure({ id, policy, target, code, category, count: times, ageMs, durationMs, message, attempts }) {
  return h(
    'details',
    { key: id },
    h(
      'summary.row',
      named(target, policy, ago(ageMs)),
      h(
        'span.aside',
        h(category === 'permanent' ? 'code.code.warn' : 'code.code.bad', code),
        h('span.times', `×${count(times)}`),
      ),
    ),
    h(
      'div.detail',
      h('p', h('span.message', message), ' ', h('span.muted', `(${category}, after ${duration(durationMs)})`)),
      attemptList(attempts),
    ),
  );
}
