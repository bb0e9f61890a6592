import { h } from './dom.js';
import { count, duration, NOTHING, percent, plural } from './format.js';
import { badge, banner, moreRows, named, noRows, targetName } from './parts.js';

const PRIORITIES = ['critical', 'high', 'normal', 'low'];
const MOVES = { failed: 'after a failure', refused: 'while refused', slow: 'by a hedge' };

/** A panel for each adaptive policy that is in use. */
export function policyStateView({ bulkheads, endpoints, hedges, loadShedding }, context) {
  const list = (table, row) =>
    table.count === 0 ? noRows(context) : [h('ul.rows.limited', table.rows.map(row)), moreRows(table)];
  return [
    endpoints && panel('endpoints', 'Endpoints', muted('for failover, since start'), list(endpoints, endpointRow)),
    bulkheads && panel('bulkheads', 'Bulkheads', muted('that find their own limit'), list(bulkheads, bulkheadRow)),
    loadShedding && sheddingPanel(loadShedding),
    hedges && panel('hedges', 'Hedge delays', muted('that follow latency'), list(hedges, hedgeRow)),
  ];
}

export function overloadView(loadShedding) {
  if (!loadShedding?.active) return undefined;
  return banner(
    { key: 'overload', label: 'Overload', text: 'This process is shedding requests with 503.' },
    h('span.muted', `${count(loadShedding.queued)} waiting`),
  );
}

const muted = (text) => h('p.muted', text);
const figure = (label, value, tone = '') => h('div', h('dt.muted', label), h(tone ? `dd.${tone}` : 'dd', value));

function panel(id, title, note, content) {
  return h(
    'section.panel',
    { key: id, id, 'aria-labelledby': `${id}-title` },
    h('header', h('h2', { id: `${id}-title` }, title), note),
    content,
  );
}

function targetRow({ policy, target }, { note, figures, state }) {
  return h(
    'li.row',
    { key: `${policy}\n${target}` },
    named(targetName(target), policy, note),
    h('div.aside', h('dl.figures', figures), state && h('span.state', state)),
  );
}

function bulkheadRow(row) {
  const { limit, running, queued } = row.figures;
  return targetRow(row, {
    figures: [
      figure('limit', limit === undefined ? NOTHING : count(limit)),
      figure('running', count(running)),
      figure('queued', count(queued), queued > 0 && 'warn'),
    ],
    state: bulkheadState(row.figures),
  });
}

function bulkheadState({ limit, running }) {
  if (limit === undefined) return badge('no limit', 'good');
  return running >= limit ? badge('at its limit', 'warn') : badge('has room', 'accent');
}

function endpointRow(row) {
  const { figures } = row;
  const moves = Object.entries(MOVES)
    .filter(([reason]) => figures[`moves.${reason}`] > 0)
    .map(([reason, words]) => `${count(figures[`moves.${reason}`])} ${words}`);
  return targetRow(row, {
    note: moves.length > 0 && `moved away: ${moves.join(', ')}`,
    figures: [figure('attempts', count(figures.attempts)), figure('running', count(figures.in_flight))],
    state: endpointState(row),
  });
}

function endpointState({ breakers, openBreakers, figures }) {
  if (openBreakers > 0) return openBreakers === breakers ? badge('cut off', 'bad') : badge('partly off', 'warn');
  if (figures.attempts === 0) return badge('not tried');
  return breakers > 0 ? badge('available', 'good') : badge('no breaker');
}

function hedgeRow(row) {
  return targetRow(row, { figures: figure('delay', duration(row.figures.delay * 1000)) });
}

function sheddingPanel(figures) {
  const note = [
    muted(`in this process · ${plural(figures.queued, 'request')} waiting`),
    figures.active ? badge('shedding', 'bad') : badge('not shedding', 'good'),
  ];
  const rows = PRIORITIES.flatMap((priority) => {
    const [admitted, shed] = [figures[`admitted.${priority}`], figures[`shed.${priority}`]];
    return admitted + shed > 0 ? priorityRow(priority, admitted, shed) : [];
  });
  return panel(
    'shedding',
    'Load shedding',
    note,
    rows.length > 0 ? h('ul.rows', rows) : noRows({}, 'No requests yet.'),
  );
}

function priorityRow(priority, admitted, shed) {
  const figures = [
    figure('let in', count(admitted)),
    figure('shed', count(shed)),
    figure('share', percent(shed / (admitted + shed))),
  ];
  return h(
    'li.row',
    { key: priority },
    named(`${priority} priority`, 'since start'),
    h('div.aside', h('dl.figures', figures)),
  );
}
