import { byId, h, keyOf, render } from './dom.js';
import { ago, count, duration, moment } from './format.js';
import { attemptList, button, named, noRows } from './parts.js';

/** By key, what each row shows: `latest` in its summary, and `detailed` below it. */
let rows = new Map();
let shownFilter;

/** An open row keeps the failure that is being read, even after the server has replaced or dropped it. */
export function showFailures(failures, context) {
  const open = new Set([...byId('failures').querySelectorAll('details[open]')].map(keyOf));
  const next = failures.map((latest) => {
    const key = `${latest.policy}\n${latest.code}\n${latest.target}`;
    return [key, { latest, detailed: open.has(key) ? rows.get(key).detailed : latest }];
  });
  for (const [index, [key, row]] of [...rows].entries()) {
    const isDropped = context.filter === shownFilter && !next.some(([other]) => other === key);
    if (isDropped && open.has(key)) next.splice(index, 0, [key, { ...row, isDropped }]);
  }
  rows = new Map(next);
  shownFilter = context.filter;
  draw(context);
}

function draw(context) {
  const list = [...rows].map(([key, row]) => h('details', { key }, summary(row, context), detail(row, context)));
  render(byId('failures'), list.length === 0 ? noRows(context, 'No failures.') : h('div.rows.limited', list));
}

function summary({ latest, isDropped }, { isLive }) {
  const { policy, target, code, category, lastAt, ageMs } = latest;
  return h(
    'summary.row',
    named(target, policy, isLive && !isDropped ? ago(ageMs) : `at ${moment(lastAt)}`),
    h(
      'span.aside',
      h(category === 'permanent' ? 'code.code.warn' : 'code.code.bad', code),
      h('span.times', `×${count(latest.count)}`),
    ),
  );
}

function detail(row, context) {
  const { latest, detailed } = row;
  const { category, lastAt, durationMs, message } = detailed;
  const circumstances = `(${category}, at ${moment(lastAt)}, after ${duration(durationMs)})`;
  const showLatest = () => {
    row.detailed = latest;
    draw(context);
  };
  return h(
    'div.detail',
    h('p', h('span.message', message), ' ', h('span.muted', circumstances)),
    attemptList(detailed),
    (latest.lastAt !== lastAt || latest.count !== detailed.count) &&
      h('p.actions', button('Show the latest failure', showLatest)),
  );
}
