import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { metricsUnderTest } from '../../../test/support/metrics.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

describe('a snapshot', () => {
  it('counts each kind of outcome, in total and for each policy and target', () => {
    const { metrics, succeed, fail, exhaust } = metricsUnderTest();
    succeed(5);
    succeed(1, { attempts: 2 });
    succeed(2, { attempts: 5 });
    exhaust(1);
    metrics.forPolicy('p').series('t').fellBack();
    fail(2, { target: 'u', code: 'CIRCUIT_OPEN', attempts: 0, facts: { rejection: true } });
    fail(1, { policy: 'q', code: 'CONNECTION_LOST' });
    fail(1, { policy: 'q', code: 'CANCELLED', attempts: 2 });

    const { total, policies } = metrics.snapshot();
    expect(total).toMatchObject({
      calls: 13,
      errors: 4,
      errorsPerMinute: 4,
      errorsByCategory: { permanent: 2, transient: 1, ambiguous: 1 },
      cancelled: 1,
      retries: 12,
      retrySuccessRate: 0.75,
      meanRetriesUntilSuccess: 3,
      retriesExhausted: 1,
      fallbacks: 1,
      rejections: 2,
    });
    expect(total.errorsByCode).toEqual({ RETRY_EXHAUSTED: 1, CIRCUIT_OPEN: 2, CONNECTION_LOST: 1 });
    expect(policies.p).toMatchObject({ calls: 11, targets: { t: { calls: 9, errors: 1 }, u: { rejections: 2 } } });
    expect(policies.q).toMatchObject({ calls: 2, errors: 1, retrySuccessRate: null });
  });

  it('does not count an exhaustion again in a call that it only passes through', () => {
    const { metrics, fail } = metricsUnderTest();
    fail(1, { code: 'RETRY_EXHAUSTED', facts: { stopped: 'attempts_exhausted' } });
    expect(metrics.snapshot().total).toMatchObject({ errors: 1, retriesExhausted: 0 });
  });

  it('survives JSON when empty, and when a name is __proto__', () => {
    const { metrics, fail } = metricsUnderTest();
    expect(JSON.parse(JSON.stringify(metrics.snapshot()))).toEqual(metrics.snapshot());
    fail(1, { policy: '__proto__', target: '__proto__', code: '__proto__' });
    expect(JSON.stringify(metrics.snapshot().policies)).toMatch(
      /^{"__proto__":.*"targets":{"__proto__":.*{"__proto__":1}/,
    );
  });

  it('forgets the last minute without further calls, and never the totals', () => {
    const { metrics, fail, succeed } = metricsUnderTest();
    fail(3, { ms: 900 });
    vi.advanceTimersByTime(54_000);
    expect(metrics.snapshot().total.errorsPerMinute).toBe(3);
    vi.advanceTimersByTime(7000);
    expect(metrics.snapshot().total.lastMinute).toMatchObject({ calls: 0, errors: 0, latencyMs: { max: 0 } });

    for (let second = 0; second < 300; second++) {
      vi.advanceTimersByTime(1000);
      succeed(1, { ms: 2 });
    }
    const { total } = metrics.snapshot();
    expect(total).toMatchObject({ calls: 303, errorsByCode: { NETWORK_ERROR: 3 }, latencyMs: { max: 900 } });
    expect(total.lastMinute.calls).toBeGreaterThan(55);
    expect(total.lastMinute.calls).toBeLessThanOrEqual(60);
    expect(total.lastMinute.latencyMs).toEqual({ p50: 2, p95: 2, p99: 2, max: 2 });
  });

  it('gives the state of policies under bounded labels, adding amounts and taking the longest time', () => {
    const ofTargets = Array.from({ length: 503 }, (_, index) => [
      { name: 'waiting', policy: 'p', target: `t${index}`, value: 2 },
      { name: 'delay', policy: 'p', target: `t${index}`, value: index },
    ]).flat();
    const ofProcess = ['low', 'high'].map((priority) => ({ name: 'waiting', labels: { priority }, value: 1 }));
    const { state } = metricsUnderTest(undefined, [], [...ofTargets, ...ofProcess]).metrics.snapshot();
    expect(state).toStrictEqual([
      ...ofTargets.slice(0, 1000),
      { name: 'waiting', policy: 'p', target: '(other)', value: 6 },
      { name: 'delay', policy: 'p', target: '(other)', value: 502 },
      ...ofProcess,
    ]);
  });

  it('counts breakers by state', () => {
    const states = ['open', 'closed', 'half-open', 'open'];
    const { metrics } = metricsUnderTest(
      undefined,
      states.map((state, index) => ({ policy: 'p', target: `t${index}`, state })),
    );
    const { total, policies } = metrics.snapshot();
    expect(total.breakers).toEqual({ closed: 1, open: 2, halfOpen: 1 });
    expect(policies.p.targets.t2.breakers).toEqual({ closed: 0, open: 0, halfOpen: 1 });
  });

  it('has percentiles within 6.25% of the exact ones', () => {
    const durations = fc.array(fc.double({ min: 0.1, max: 3e7, noNaN: true }), {
      minLength: 1,
      maxLength: 400,
      size: 'max',
    });
    const property = fc.property(durations, (all) => {
      const { metrics, succeed } = metricsUnderTest();
      for (const ms of all) succeed(1, { ms });
      const sorted = all.toSorted((a, b) => a - b);
      for (const [name, percent] of Object.entries({ p50: 50, p95: 95, p99: 99, max: 100 })) {
        const exact = sorted[Math.ceil((percent * all.length) / 100) - 1];
        const allowed = (name === 'max' ? 0 : exact * 0.0625) + 0.001;
        expect(Math.abs(metrics.snapshot().total.latencyMs[name] - exact)).toBeLessThanOrEqual(allowed);
      }
    });
    fc.assert(property, { seed: 5, numRuns: 60 });
  });
});

describe('labels', () => {
  it('are bounded for targets, and lose no call', () => {
    const { metrics, succeed } = metricsUnderTest();
    for (const policy of ['a', 'b', 'c'])
      for (let key = 0; key < 2000; key++) succeed(1, { policy, target: `k${key}` });
    succeed(1, { policy: 'a', target: 'k7' });
    const { total, policies } = metrics.snapshot();
    expect(total.calls).toBe(6001);
    expect(Object.values(policies).map(({ targets }) => Object.keys(targets).length)).toEqual([501, 500, 1]);
    expect(policies.a.targets).toMatchObject({ k7: { calls: 2 }, '(other)': { calls: 1500 } });
  });

  it('are bounded for policies', () => {
    const { metrics, succeed } = metricsUnderTest();
    for (let index = 0; index < 600; index++) succeed(1, { policy: `p${index}` });
    expect(metrics.snapshot().policies['(other)'].calls).toBe(100);
  });

  it('are bounded for custom codes, which never crowd out a built-in one', () => {
    const { metrics, fail } = metricsUnderTest();
    for (let index = 0; index < 80; index++) fail(1, { code: `CODE_${index}` });
    fail(1, { code: 'TIMEOUT_ERROR' });
    expect(metrics.snapshot().total.errorsByCode).toMatchObject({ CODE_49: 1, '(other)': 30, TIMEOUT_ERROR: 1 });
  });

  it('are cut to 200 characters of valid text', () => {
    const { metrics, succeed } = metricsUnderTest();
    succeed(2, { target: '😀'.repeat(5000) });
    const [[label, { calls }]] = Object.entries(metrics.snapshot().policies.p.targets);
    expect([label.length, label.isWellFormed(), calls]).toEqual([200, true, 2]);
  });
});

it('keeps five minutes of history, with gaps where there were no calls', () => {
  const { metrics, succeed, fail } = metricsUnderTest();
  succeed(6, { ms: 8 });
  fail(2, { ms: 8 });
  vi.advanceTimersByTime(4000);
  expect(metrics.history()).toMatchObject([
    { callsPerSecond: 4, errorsPerSecond: 1, latencyMs: { p99: 8 } },
    { callsPerSecond: 0, errorsPerSecond: 0, latencyMs: null },
  ]);
  vi.advanceTimersByTime(600_000);
  expect(metrics.history().map((point) => point.callsPerSecond)).toEqual(Array(150).fill(0));
});

it('tells observers of each call until they stop, though one of them throws', () => {
  const { metrics, succeed } = metricsUnderTest();
  const seen = [];
  metrics.observe(() => {
    throw new Error('broken');
  });
  const stop = metrics.observe(({ policy, target }, ms) => seen.push([policy, target, ms]));
  succeed(1, { ms: 7 });
  stop();
  succeed(1);
  expect(seen).toEqual([['p', 't', 7]]);
});
