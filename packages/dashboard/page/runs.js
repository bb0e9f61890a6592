import { get } from './api.js';
import { byId, h, render } from './dom.js';
import { moment } from './format.js';
import { keepLive } from './live.js';
import { button, empty, named } from './parts.js';
import { runView, statusBadge } from './run.js';

export function startRuns() {
  /** Those of the pages that lead to the one shown. */
  let cursors = [];
  let selectedId;

  const refresh = keepLive({ load, show, showFailure });
  byId('runs-panel').hidden = false;
  byId('run-status').addEventListener('change', () => turnTo([]));

  async function load() {
    const page = await get('runs', { status: byId('run-status').value, cursor: cursors.at(-1) ?? '' });
    // Chosen once, so that a new run does not replace the one that someone is reading.
    selectedId ??= page.runs[0]?.id;
    const run = selectedId && (await get('run', { id: selectedId }).catch((error) => error));
    return { page, run };
  }

  function show({ page: { runs, nextCursor }, run }) {
    render(
      byId('runs'),
      runs.length === 0 ? empty('No runs.') : h('ul.rows', runs.map(row)),
      h(
        'p.actions.pager',
        cursors.length > 0 && button('Newer', () => turnTo(cursors.slice(0, -1))),
        nextCursor && button('Older', () => cursors.at(-1) !== nextCursor && turnTo([...cursors, nextCursor])),
      ),
    );
    render(byId('run'), run instanceof Error ? empty(run.message) : run && runView(run, { refresh, select }));
  }

  function showFailure(error) {
    render(byId('runs'), empty(`Runs cannot be listed. ${error.message}`));
  }

  function row({ id, workflow, status, startedAt }) {
    const attributes = { type: 'button', 'aria-current': id === selectedId, onClick: () => select(id) };
    return h(
      'li',
      { key: id },
      h('button.row', attributes, named(workflow, moment(startedAt), id), statusBadge(status)),
    );
  }

  async function select(id) {
    selectedId = id;
    await refresh();
    byId('run').querySelector('h3')?.focus();
  }

  function turnTo(pages) {
    cursors = pages;
    refresh();
  }
}
