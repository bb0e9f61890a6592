import { moment, sentence } from './format.js';

const INTERVAL_MS = 2000;
/** An answer that takes longer is still awaited, but the page no longer counts as live. */
const OVERDUE_MS = 2000;

let paused = false;

export const isPaused = () => paused;

export function togglePause() {
  paused = !paused;
}

/**
 * Keeps a part of the page current. `show` is given `{ data, updatedAt, problem }`: the latest data that arrived, if
 * any has, and what keeps newer data from arriving. Returns a function that refreshes at once, even while paused.
 */
export function keepLive({ load, show }) {
  let latestTurn = 0;
  let loading = false;
  let shown = {};

  async function refresh() {
    const turn = ++latestTurn;
    const update = (changes) => {
      // An older answer may arrive after a newer one.
      if (turn !== latestTurn) return;
      shown = { ...shown, ...changes };
      show(shown);
    };
    loading = true;
    const overdue = setTimeout(() => update({ problem: shown.problem ?? 'The server is slow to answer' }), OVERDUE_MS);
    try {
      update({ data: await load(), updatedAt: Date.now(), problem: undefined });
    } catch (error) {
      update({ problem: error.message });
    } finally {
      clearTimeout(overdue);
      if (turn === latestTurn) loading = false;
    }
  }

  const tick = () => !paused && !loading && !document.hidden && refresh();
  setInterval(tick, INTERVAL_MS);
  document.addEventListener('visibilitychange', tick);
  refresh();
  return refresh;
}

export const outdatedText = (reason, updatedAt) =>
  `${sentence(reason)} ${updatedAt ? `Last update: ${moment(updatedAt)}.` : 'Nothing has loaded yet.'}`;
