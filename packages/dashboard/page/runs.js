import { recall, remember } from './address.js';
import { get } from './api.js';
import { byId, h, render } from './dom.js';
import { moment, sentence, words } from './format.js';
import { keepLive, outdatedText } from './live.js';
import { button, empty, named } from './parts.js';
import { runView, statusBadge } from './run.js';

export function startRuns() {
  const statusFilter = byId('run-status');
  /** Those of the pages that lead to the one shown. */
  let cursors = [];
  /** The run to show: its `id`, once there is one, and the `goneId` of the run that was selected before it. */
  let selection = { id: recall('run') || undefined };

  for (const option of statusFilter.options) option.selected = option.value === recall('status');
  const refresh = keepLive({ load, show });
  byId('runs-panel').hidden = false;
  statusFilter.addEventListener('change', () => {
    remember('status', statusFilter.value);
    turnTo([]);
  });

  async function load() {
    // Taken now, so that a slow answer cannot undo a choice that the operator makes meanwhile.
    const [status, selected] = [statusFilter.value, selection];
    const page = await get('runs', { status, cursor: cursors.at(-1) ?? '' });
    let run = selected.id && (await find(selected.id));
    if (!run) {
      selected.goneId = selected.id ?? selected.goneId;
      // Chosen once, so that a new run does not replace the one that someone is reading.
      selected.id = page.runs[0]?.id;
      run = selected.id && (await find(selected.id));
    }
    return { page, status, run, goneId: selected.goneId };
  }

  function show({ data, updatedAt, problem }) {
    render(byId('runs-problem'), problem && outdatedText(`Runs cannot be read. ${problem}`, updatedAt));
    byId('runs-content').classList.toggle('stale', Boolean(problem));
    if (!data) return;
    const { page, status, run, goneId } = data;
    render(byId('runs'), listView(page, status), pagerView(page));
    render(byId('run'), goneId && h('p.remark', `Run ${goneId} no longer exists.`), run && paneView(run, status));
  }

  function paneView(run, status) {
    if (run instanceof Error) return h('p.remark.bad', `This run cannot be read. ${sentence(run.message)}`);
    return [
      status && run.status !== status && h('p.remark', `This run is not ${words(status)}, so it is not listed.`),
      runView(run, { refresh, select }),
    ];
  }

  function listView({ runs }, status) {
    if (runs.length === 0 && cursors.length > 0) return empty('No older runs.');
    if (runs.length === 0) return empty(status ? `Nothing matches: no run is ${words(status)}.` : 'No runs.');
    return h('ul.rows', runs.map(row));
  }

  function row({ id, workflow, status, startedAt }) {
    const attributes = { type: 'button', 'aria-current': id === selection.id, onClick: () => select(id) };
    return h(
      'li',
      { key: id },
      h('button.row', attributes, named(workflow, moment(startedAt), id), statusBadge(status)),
    );
  }

  function pagerView({ nextCursor }) {
    return h(
      'p.actions.pager',
      cursors.length > 0 && button('Newer', () => turnTo(cursors.slice(0, -1))),
      nextCursor && button('Older', () => cursors.at(-1) !== nextCursor && turnTo([...cursors, nextCursor])),
    );
  }

  async function select(id) {
    await showRun(id);
    byId('run').querySelector('h3')?.focus();
  }

  function turnTo(pages) {
    cursors = pages;
    showRun(undefined);
  }

  /** Without an id, it shows the first run of the list. */
  function showRun(id) {
    selection = { id };
    remember('run', id);
    return refresh();
  }
}

/** Undefined if the run is gone. A run that cannot be read gives an Error, so that the list is still shown. */
const find = (id) => get('run', { id }).catch((error) => (error.code === 'NOT_FOUND' ? undefined : error));
