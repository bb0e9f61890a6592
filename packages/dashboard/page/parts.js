import { h } from './dom.js';
import { count, duration, plural, timeOfDay } from './format.js';

export const badge = (text, tone = 'plain') => h(`span.badge.${tone}`, text);
export const targetName = (target) => (target === '*' ? 'every target' : target);
export const empty = (text) => h('p.empty', text);

/** Under a filter, an empty panel must not claim that there is nothing. */
export const noRows = ({ filter }, text) => empty(filter ? `Nothing matches “${filter}”.` : text);

export const button = (label, onClick, attributes) =>
  h('button', { type: 'button', key: label, onClick, ...attributes }, label);

export const named = (title, ...notes) =>
  h('span.named', h('strong', title), h('span.muted', notes.filter(Boolean).join(' · ')));

export const moreRows = ({ count: all, rows }) =>
  all > rows.length && h('p.more', `${count(all - rows.length)} more. Use the filter to find them.`);

export const banner = ({ key, label, text }, ...details) =>
  h('div.alert', { key }, badge(label, 'bad'), h('strong', text), details);

export function attemptList({ attempts, attemptsLeftOut }) {
  const [first, ...latest] = attempts.map(({ number, timestamp, code, message, durationMs }) =>
    h(
      'li',
      h('span.number', number),
      h('span', h('code', code), ' ', h('span.message', message)),
      h('span.muted', `${timeOfDay(timestamp)} · ${duration(durationMs)}`),
    ),
  );
  const gap = attemptsLeftOut > 0 && h('li', h('span.muted', `${plural(attemptsLeftOut, 'attempt')} left out`));
  return first && h('ol.attempts', { 'aria-label': 'Attempts' }, first, gap, latest);
}
