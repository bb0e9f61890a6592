import { recall, remember } from './address.js';
import { get } from './api.js';
import { breakersView, endedForcesView } from './breakers.js';
import { showCharts } from './charts.js';
import { configView } from './config.js';
import { byId, render } from './dom.js';
import { showFailures } from './failures.js';
import { plural } from './format.js';
import { configStatus, healthView } from './health.js';
import { isPaused, keepLive, outdatedText, togglePause } from './live.js';
import { alertsView, totalsView } from './overview.js';
import { overloadView, policyStateView } from './policy-state.js';
import { startRuns } from './runs.js';
import { targetsView } from './targets.js';

const TYPING_PAUSE_MS = 200;

let config;
let typing;

byId('filter').value = recall('filter');
const refresh = keepLive({ load, show });

byId('filter').addEventListener('input', () => {
  clearTimeout(typing);
  typing = setTimeout(refresh, TYPING_PAUSE_MS);
  remember('filter', byId('filter').value);
});
byId('pause').addEventListener('click', () => {
  togglePause();
  byId('pause').textContent = isPaused() ? 'Resume updates' : 'Pause';
  refresh();
});

async function load() {
  const filter = byId('filter').value.trim();
  const state = await get('state', { filter });
  if (state.configVersion !== config?.version) config = await get('config');
  return { ...state, filter };
}

function show({ data: state, updatedAt, problem }) {
  showConnection(problem, updatedAt);
  document.title = titleOf(state, problem);
  if (!state) return;
  // Unless the page is live, panels give times of day, since "just now" would soon be false.
  const context = { filter: state.filter, isLive: !problem && !isPaused(), updatedAt, refresh };
  byId('process').textContent = `process ${state.processId}`;
  render(
    byId('alerts'),
    endedForcesView(state.endedForces, context),
    healthView(state.health),
    overloadView(state.policyState.loadShedding),
    alertsView(state.alerts),
  );
  render(byId('totals'), totalsView(state.total));
  render(byId('breakers'), breakersView(state.breakers, context));
  showFailures(state.failures, context);
  render(byId('policy-state'), policyStateView(state.policyState, context));
  render(byId('targets'), targetsView(state.targets, context));
  render(byId('config-status'), configStatus(state.health));
  render(byId('config'), configView(config, context));
  showCharts(state.history);
  if (state.hasWorkflows && byId('runs-panel').hidden) startRuns();
}

function showConnection(problem, updatedAt) {
  const [text, tone] = problem ? ['Not live', 'bad'] : isPaused() ? ['Paused', 'warn'] : ['Live', 'good'];
  const reason = problem ?? (isPaused() && 'Updates are paused');
  render(byId('connection'), text);
  render(byId('outdated'), reason && outdatedText(reason, updatedAt));
  byId('connection').className = `badge ${tone}`;
  byId('outdated').className = `notice ${tone}`;
  byId('panels').classList.toggle('stale', Boolean(problem));
}

/** The tab's title is all that shows of a page in the background. */
function titleOf(state, problem) {
  if (problem) return 'Not live · Resilience';
  const { alerts, health, endedForces, policyState } = state;
  const news = [
    alerts.length > 0 && plural(alerts.length, 'alert'),
    policyState.loadShedding?.active && 'Overload',
    health.rejection && 'Config rejected',
    endedForces.length > 0 && 'Force ended',
  ];
  return [...news, 'Resilience'].filter(Boolean).join(' · ');
}
