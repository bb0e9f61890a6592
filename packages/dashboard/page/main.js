import { get } from './api.js';
import { breakersView } from './breakers.js';
import { showCharts } from './charts.js';
import { configView } from './config.js';
import { byId, render } from './dom.js';
import { failuresView } from './failures.js';
import { plural } from './format.js';
import { keepLive, togglePause } from './live.js';
import { alertsView, totalsView } from './overview.js';
import { startRuns } from './runs.js';
import { targetsView } from './targets.js';

const TYPING_PAUSE_MS = 200;

let config;
let paused = false;
let typing;

const refresh = keepLive({ load, show, showFailure: (error) => showConnection(error.message, 'bad') });

byId('filter').addEventListener('input', () => {
  clearTimeout(typing);
  typing = setTimeout(refresh, TYPING_PAUSE_MS);
});
byId('pause').addEventListener('click', () => {
  paused = togglePause();
  byId('pause').textContent = paused ? 'Resume updates' : 'Pause';
  refresh();
});

async function load() {
  const state = await get('state', { filter: byId('filter').value });
  if (state.configVersion !== config?.version) config = await get('config');
  return state;
}

function show(state) {
  document.title = state.alerts.length > 0 ? `${plural(state.alerts.length, 'alert')} · Resilience` : 'Resilience';
  byId('process').textContent = `process ${state.processId}`;
  render(byId('alerts'), alertsView(state.alerts));
  render(byId('totals'), totalsView(state.total));
  render(byId('breakers'), breakersView(state.breakers, refresh));
  render(byId('failures'), failuresView(state.failures));
  render(byId('targets'), targetsView(state.targets));
  render(byId('config'), configView(config, byId('filter').value));
  showCharts(state.history);
  if (state.hasWorkflows && byId('runs-panel').hidden) startRuns();
  showConnection(paused ? 'Paused' : 'Live', paused ? 'warn' : 'good');
}

function showConnection(text, tone) {
  const connection = byId('connection');
  // Only on a change, since a screen reader speaks each write.
  if (connection.textContent !== text) connection.textContent = text;
  connection.className = `badge ${tone}`;
  document.body.classList.toggle('stale', tone === 'bad');
}
