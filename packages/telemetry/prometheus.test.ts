import { readFileSync } from 'node:fs';
import { Registry, register } from 'prom-client';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { adaptiveInstance } from '../../test/support/adaptive.js';
import { shopInstance } from '../../test/support/traffic.js';
import { runtimeOf } from '../core/index.js';
import { prometheus } from './index.js';

async function scraped() {
  const shop = shopInstance();
  const registry = new Registry();
  const stop = prometheus(shop.resilience, registry);
  await shop.mixedTraffic();
  return { ...shop, registry, stop, lines: async () => (await registry.metrics()).split('\n') };
}

it('exposes every figure, the same on each scrape', async () => {
  const { lines } = await scraped();
  expect(await lines()).toEqual(await lines());
  expect(await lines()).toEqual(
    expect.arrayContaining(
      [
        'calls_total{policy="shop",target="stock",outcome="success"} 2',
        'calls_total{policy="shop",target="stock",outcome="error"} 0',
        'calls_total{policy="shop",target="bank",outcome="error"} 2',
        'errors_total{policy="shop",target="bank",code="RETRY_EXHAUSTED",category="transient"} 1',
        'errors_total{policy="shop",target="bank",code="CIRCUIT_OPEN",category="permanent"} 1',
        'retries_total{policy="shop",target="bank"} 2',
        'retried_calls_total{policy="shop",target="stock",outcome="success"} 1',
        'exhausted_calls_total{policy="shop",target="bank"} 1',
        'fallbacks_total{policy="shop",target="bank"} 2',
        'rejections_total{policy="shop",target="bank"} 1',
        'circuit_breakers{policy="shop",target="bank",state="open"} 1',
        'circuit_breakers{policy="shop",target="bank",state="closed"} 0',
        'alerts{policy="shop",alert="error_rate_increase"} 0',
        'call_duration_seconds_bucket{le="60",policy="shop",target="stock"} 2',
      ].map((line) => `opcode_resilience_${line}`),
    ),
  );
});

it.each([true, false])('exposes the state of policies until it is gone, with metrics: %s', async (metrics) => {
  const { resilience, fillBulkhead, failFirstEndpoint, learnLatency, overload } = adaptiveInstance({ metrics });
  const registry = new Registry();
  prometheus(resilience, registry);
  fillBulkhead('shard');
  await failFirstEndpoint(3);
  await learnLatency();
  const { admitted, shed } = await overload();
  const delay = resilience.metrics().state.find(({ name }) => name === 'hedge.delay').value;
  expect((await registry.metrics()).split('\n')).toEqual(
    expect.arrayContaining(
      [
        'bulkhead_limit{policy="stock",target="shard"} 2',
        'bulkhead_queued{policy="stock",target="shard"} 1',
        'failover_attempts_total{policy="search",target="us"} 3',
        'failover_moves_total{policy="search",target="eu",reason="failed"} 3',
        `hedge_delay_seconds{policy="prices",target="prices"} ${delay}`,
        'load_shedding_queued 0',
        `load_shedding_admitted_total{priority="low"} ${admitted}`,
        `load_shedding_shed_total{priority="low"} ${shed}`,
      ].map((line) => `opcode_resilience_${line}`),
    ),
  );
  expect(resilience.metrics().total.calls).toBe(metrics ? 3 + 20 + admitted + shed : 0);

  expect(resilience.reload({ policies: { stock: {}, search: {}, prices: {} } })).toBe(true);
  expect(await registry.metrics()).not.toMatch(/^opcode_resilience_(bulkhead|failover|hedge)/m);
});

it('counts a shed request as rejected, and a call that avoids an open breaker as a plain success', async () => {
  const { resilience, failFirstEndpoint, overload } = adaptiveInstance();
  await failFirstEndpoint(1);
  resilience
    .breakers()
    .find(({ target }) => target === 'eu')
    .open();
  await failFirstEndpoint(4);
  const { admitted, shed } = await overload();
  const { front, search } = resilience.metrics().policies;
  expect(front).toMatchObject({
    calls: admitted + shed,
    rejections: shed,
    errorsByCode: { OVERLOADED: shed },
    retries: 0,
  });
  expect(search).toMatchObject({ calls: 5, errors: 0, rejections: 0, retries: 1 });
});

it('follows later calls and alerts', async () => {
  const { lines, call } = await scraped();
  await lines();
  for (let count = 0; count < 20; count++) await call('bank');
  expect(await lines()).toContain('opcode_resilience_rejections_total{policy="shop",target="bank"} 21');
  expect(await lines()).toContain('opcode_resilience_alerts{policy="shop",alert="error_rate_increase"} 1');
});

it('keeps a hostile key inside its label, and a flood of keys within the bound', async () => {
  const { lines, call } = await scraped();
  await call('a"} 1\nforged 2');
  for (let key = 0; key < 700; key++) await call(`key ${key}`);
  const all = await lines();
  expect(all.filter((line) => line.startsWith('forged'))).toEqual([]);
  expect(all.filter((line) => line.startsWith('opcode_resilience_call_duration_seconds_count'))).toHaveLength(501);
});

it('works in the OpenMetrics format, and can be removed from it', async () => {
  const { lines, registry, stop } = await scraped();
  registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE);
  expect(await lines()).toContain('opcode_resilience_retries_total{policy="shop",target="bank"} 2');
  stop();
  expect(registry.getMetricsAsArray()).toEqual([]);
});

it('uses the global registry only when given none, and holds one instance at a time', async () => {
  const { resilience } = await scraped();
  expect(register.getMetricsAsArray()).toEqual([]);
  const stop = prometheus(resilience);
  expect(() => prometheus(resilience)).toThrow(/already has the metrics/);
  stop();
  const stopSecond = prometheus(resilience);
  stop();
  expect(await register.metrics()).toContain('opcode_resilience_calls_total{');
  stopSecond();
  expect(() => prometheus(resilience, {})).toThrow(/prom-client Registry/);
});

it('gives every series that the shipped rules read, and they use the default limits', async () => {
  const { lines, resilience } = await scraped();
  const [{ rules }] = parse(
    readFileSync(new URL('../../config/prometheus-rules.yaml', import.meta.url), 'utf8'),
  ).groups;
  const expressions = rules.map((rule) => rule.expr).join('\n');
  const output = await lines();

  const selectors = [...expressions.matchAll(/(?<![:\w])(opcode_resilience_\w+)(?:\{(.*?)\})?/g)];
  expect(selectors).toHaveLength(5);
  for (const [, name, labels = ''] of selectors) {
    expect(
      output.some(
        (line) =>
          line.startsWith(`${name}{`) &&
          labels.split(',').every((label) => label.includes('!=') || line.includes(label)),
      ),
      name,
    ).toBe(true);
  }
  for (const [name] of expressions.matchAll(/job_policy:[\w:]+/g))
    expect(rules.map((rule) => rule.record)).toContain(name);

  const { alerts } = runtimeOf(resilience).config;
  const limits = rules.filter((rule) => rule.alert).map((rule) => Number(/ > ([\d.]+)/.exec(rule.expr)[1]));
  expect(limits).toEqual([alerts.errorRateIncrease, alerts.retryExhaustionRate, alerts.p99LatencyMs / 1000]);
  expect(new Set(expressions.match(/>= \d+|\[\w+\]/g))).toEqual(
    new Set([`>= ${alerts.minCalls}`, `[${alerts.windowMs / 60_000}m]`]),
  );
});
