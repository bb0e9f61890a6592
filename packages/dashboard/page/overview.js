import { h } from './dom.js';
import { count, duration, moment, NOTHING, percent, plural } from './format.js';
import { banner } from './parts.js';

export function alertsView(alerts) {
  if (alerts.length === 0) return h('p.calm', 'No alert is firing.');
  return alerts.map(({ name, policy, message, since }) =>
    banner({ key: `${name} ${policy}`, label: 'Alert', text: message }, h('span.muted', `since ${moment(since)}`)),
  );
}

export function totalsView(total) {
  const { calls, errors, latencyMs } = total.lastMinute;
  const { closed, open, halfOpen } = total.breakers;
  return [
    tile('Calls a minute', count(calls), `${count(total.calls)} since start`),
    tile('Error rate', percent(errors / calls), `${plural(errors, 'error')} a minute`),
    tile(
      'Latency p99',
      calls ? duration(latencyMs.p99) : NOTHING,
      calls ? `p50 ${duration(latencyMs.p50)}` : 'no calls',
    ),
    tile('Retry success', percent(total.retrySuccessRate), `${count(total.retriesExhausted)} exhausted since start`),
    tile('Fallbacks', count(total.fallbacks), `${count(total.rejections)} rejected since start`),
    tile('Breakers open', count(open + halfOpen), `of ${count(closed + open + halfOpen)}`, open + halfOpen > 0),
  ];
}

function tile(label, value, note, isBad) {
  return h('dl.tile', h('dt', label), h(isBad ? 'dd.value.bad' : 'dd.value', value), h('dd.muted', note));
}
