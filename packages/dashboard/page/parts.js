import { h } from './dom.js';
import { count, duration, timeOfDay } from './format.js';

export const badge = (text, tone = 'plain') => h(`span.badge.${tone}`, text);
export const empty = (text) => h('p.empty', text);

export const button = (label, onClick, attributes) =>
  h('button', { type: 'button', key: label, onClick, ...attributes }, label);

export const named = (title, ...notes) =>
  h('span.named', h('strong', title), h('span.muted', notes.filter(Boolean).join(' · ')));

export const moreRows = ({ count: all, rows }) =>
  all > rows.length && h('p.more', `${count(all - rows.length)} more. Use the filter to find them.`);

export const attemptList = (attempts) =>
  attempts.length > 0 &&
  h(
    'ol.attempts',
    { 'aria-label': 'Attempts' },
    attempts.map(({ number, timestamp, code, message, durationMs }) =>
      h(
        'li',
        h('span.number', number),
        h('span', h('code', code), ' ', h('span.message', message)),
        h('span.muted', `${timeOfDay(timestamp)} · ${duration(durationMs)}`),
      ),
    ),
  );
