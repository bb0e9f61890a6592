import { h } from './dom.js';
import { count, duration, NOTHING, percent } from './format.js';
import { moreRows, noRows } from './parts.js';

const LATENCIES = ['p50', 'p95', 'p99', 'max'];
const FIGURES = ['Calls', 'Errors', 'Exhausted', ...LATENCIES];

export function targetsView(targets, context) {
  if (targets.count === 0) return noRows(context, 'No calls yet.');
  const heads = [
    h('th', { scope: 'col' }, 'Target'),
    // Second, so that a phone shows it without scrolling.
    h('th.figure', { scope: 'col' }, 'Error rate'),
    ...['Policy', 'Most common error'].map((name) => h('th', { scope: 'col' }, name)),
    ...FIGURES.map((name) => h('th.figure', { scope: 'col' }, name)),
  ];
  const table = h('table', h('thead', h('tr', heads)), h('tbody', targets.rows.map(row)));
  return [h('div.scrolls', { tabindex: 0, role: 'group', 'aria-label': 'Table of targets' }, table), moreRows(targets)];
}

function row({ policy, target, lastMinute: { calls, errors, errorsByCode, retriesExhausted, latencyMs } }) {
  const [commonest] = Object.entries(errorsByCode).sort((a, b) => b[1] - a[1]);
  return h(
    'tr',
    { key: `${policy}\n${target}` },
    h('th', { scope: 'row' }, target),
    h(errors > 0 ? 'td.figure.bad' : 'td.figure', percent(errors / calls)),
    h('td.muted', policy),
    h('td', commonest ? h('code', commonest[0]) : NOTHING),
    h('td.figure', count(calls)),
    h('td.figure', count(errors)),
    h('td.figure', count(retriesExhausted)),
    LATENCIES.map((name) => h('td.figure', calls ? duration(latencyMs[name]) : NOTHING)),
  );
}
