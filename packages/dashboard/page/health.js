import { h } from './dom.js';
import { moment, plural, sentence } from './format.js';
import { banner } from './parts.js';

export function healthView({ rejection, storeOutage }) {
  return [rejection && rejectionView(rejection), storeOutage && storeOutageView(storeOutage)];
}

/** The line beside the title of the Configuration panel. */
export function configStatus({ reloadedAt, rejection }) {
  if (rejection) return h('strong.bad', `This is the old config. The new one was rejected at ${moment(rejection.at)}.`);
  return ['as resolved, without secrets', reloadedAt && `; reloaded at ${moment(reloadedAt)}`];
}

function rejectionView({ at, problems, problemsLeftOut }) {
  return banner(
    { key: 'config', label: 'Config', text: 'The new config was rejected. The old one still applies.' },
    h('span.muted', `at ${moment(at)}`),
    h(
      'ul.causes',
      problems.map(({ place, message }) => h('li', place && [h('code', `${place}:`), ' '], h('span.message', message))),
      problemsLeftOut > 0 && h('li.muted', `and ${plural(problemsLeftOut, 'more problem')}`),
    ),
  );
}

function storeOutageView({ since, message }) {
  return banner(
    { key: 'store', label: 'Store', text: 'The shared store is unavailable.' },
    h('span.muted', `since ${moment(since)}`),
    h('p.causes', `${sentence(message)} Until it is back, other processes do not learn of a breaker's changes.`),
  );
}
