const INTERVAL_MS = 2000;

let paused = false;

export function togglePause() {
  paused = !paused;
  return paused;
}

/** Keeps a part of the page current. Returns a function that refreshes it at once, even while paused. */
export function keepLive({ load, show, showFailure }) {
  let latest = 0;
  let loading = false;

  async function refresh() {
    const turn = ++latest;
    loading = true;
    try {
      const data = await load();
      // An older answer may arrive after a newer one.
      if (turn === latest) show(data);
    } catch (error) {
      if (turn === latest) showFailure(error);
    } finally {
      if (turn === latest) loading = false;
    }
  }

  const tick = () => !paused && !loading && !document.hidden && refresh();
  setInterval(tick, INTERVAL_MS);
  document.addEventListener('visibilitychange', tick);
  refresh();
  return refresh;
}
