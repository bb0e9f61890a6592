import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { DEFAULT_ALERTS, metricsUnderTest } from '../../../test/support/metrics.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const only = (rule) => ({ windowMs: 300_000, minCalls: 20, [rule]: DEFAULT_ALERTS[rule] });

function traffic({ succeed, fail }, { minutes, errorsIn100, code = 'NETWORK_ERROR' }) {
  for (let step = 0; step < minutes * 6; step++) {
    succeed(100 - errorsIn100);
    fail(errorsIn100, { code });
    vi.advanceTimersByTime(10_000);
  }
}

describe('the error rate alert', () => {
  it('fires once, lasts as long as the outage, and resolves once', () => {
    const subject = metricsUnderTest(DEFAULT_ALERTS);
    traffic(subject, { minutes: 10, errorsIn100: 8 });
    traffic(subject, { minutes: 10, errorsIn100: 15 });
    expect(subject.announced).toEqual([]);
    traffic(subject, { minutes: 30, errorsIn100: 60 });
    expect(subject.announced).toEqual(['+error_rate_increase']);
    expect(subject.metrics.snapshot().alerts).toMatchObject([{ policy: 'p', value: 0.45, threshold: 0.1 }]);
    traffic(subject, { minutes: 20, errorsIn100: 15 });
    expect(subject.announced).toEqual(['+error_rate_increase', '-error_rate_increase']);
    expect(subject.lines).toMatchObject([
      { level: 'error', fields: { event: 'alert', alert: 'error_rate_increase', policy: 'p' } },
      { level: 'info', fields: { event: 'alert_resolved' }, message: expect.stringContaining('resolved') },
    ]);
  });

  it('takes steady permanent errors for normal from the start, but not a rise in them', () => {
    const subject = metricsUnderTest(DEFAULT_ALERTS);
    traffic(subject, { minutes: 20, errorsIn100: 15, code: 'NOT_FOUND' });
    expect(subject.announced).toEqual([]);
    traffic(subject, { minutes: 5, errorsIn100: 40, code: 'NOT_FOUND' });
    expect(subject.announced).toEqual(['+error_rate_increase']);
  });

  it.each([
    ['NETWORK_ERROR', 15],
    ['CIRCUIT_OPEN', 15],
    ['AUTHENTICATION_FAILED', 100],
  ])('fires for a service that starts into %s, and resolves into steady permanent errors', (code, errorsIn100) => {
    const subject = metricsUnderTest(DEFAULT_ALERTS);
    traffic(subject, { minutes: 20, errorsIn100, code });
    expect(subject.announced).toEqual(['+error_rate_increase']);
    traffic(subject, { minutes: 20, errorsIn100: 15, code: 'NOT_FOUND' });
    expect(subject.announced).toEqual(['+error_rate_increase', '-error_rate_increase']);
  });

  it('waits for the minimum of calls, which a success may complete', () => {
    const { fail, succeed, announced } = metricsUnderTest(DEFAULT_ALERTS);
    fail(19);
    expect(announced).toEqual([]);
    succeed(1);
    expect(announced).toEqual(['+error_rate_increase']);
  });

  it('ignores cancelled calls and other policies', () => {
    const { fail, announced } = metricsUnderTest(DEFAULT_ALERTS);
    fail(50, { code: 'CANCELLED' });
    for (const policy of ['a', 'b']) fail(15, { policy });
    expect(announced).toEqual([]);
  });
});

it('fires above 20% of exhausted calls, not at 20%', () => {
  const { succeed, exhaust, announced } = metricsUnderTest(only('retryExhaustionRate'));
  succeed(80);
  exhaust(20);
  expect(announced).toEqual([]);
  exhaust(1);
  expect(announced).toEqual(['+retry_exhaustion_rate']);
});

it('fires when more than one call in a hundred is slow', () => {
  const { succeed, announced } = metricsUnderTest(DEFAULT_ALERTS);
  succeed(99);
  succeed(1, { ms: 70_000 });
  expect(announced).toEqual([]);
  succeed(1, { ms: 70_000 });
  expect(announced).toEqual(['+p99_latency']);
});

it.each([
  [60_001, ['+p99_latency']],
  [60_000, []],
])('judges a p99 of %i ms exactly, though its bucket is wider', (ms, expected) => {
  const { succeed, announced } = metricsUnderTest(DEFAULT_ALERTS);
  succeed(190);
  succeed(10, { ms });
  succeed(1, { ms: 90_000 });
  vi.advanceTimersByTime(60_000);
  succeed(1);
  expect(announced).toEqual(expected);
});

describe('timers', () => {
  it('are not set by healthy calls, nor by failures under the limits', () => {
    const { succeed, fail } = metricsUnderTest(DEFAULT_ALERTS);
    succeed(100);
    fail(5);
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([
    ['with the clock', undefined],
    ['without the clock', { toFake: ['setTimeout', 'clearTimeout'] }],
  ])('resolve alerts when traffic stops, and then end, when faked %s', (_name, options) => {
    vi.useRealTimers();
    vi.useFakeTimers(options);
    const { exhaust, announced } = metricsUnderTest(DEFAULT_ALERTS);
    exhaust(30);
    vi.runAllTimers();
    expect(announced).toEqual([
      '+error_rate_increase',
      '+retry_exhaustion_rate',
      '-error_rate_increase',
      '-retry_exhaustion_rate',
    ]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('do not keep the process alive', () => {
    vi.useRealTimers();
    const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
    const before = timers();
    const { metrics, fail, announced } = metricsUnderTest(DEFAULT_ALERTS);
    fail(30);
    expect([announced.length, timers()]).toEqual([1, before]);
    metrics.close();
  });

  it('end when a listener closes the instance', () => {
    const { metrics, events, exhaust, announced } = metricsUnderTest(DEFAULT_ALERTS);
    events.on('alert', () => metrics.close());
    exhaust(30);
    expect([announced, vi.getTimerCount()]).toEqual([['+error_rate_increase'], 0]);
  });
});

describe('a reload', () => {
  it('with the same settings announces nothing again', () => {
    const { metrics, fail, announced } = metricsUnderTest(DEFAULT_ALERTS);
    fail(30);
    metrics.configure({ ...DEFAULT_ALERTS });
    fail(30);
    expect(announced).toEqual(['+error_rate_increase']);
  });

  it.each([
    ['raises the limit', { ...DEFAULT_ALERTS, errorRateIncrease: 0.9 }],
    ['drops the rule', only('p99LatencyMs')],
    ['switches alerts off', undefined],
  ])('that %s resolves the alert', (_name, settings) => {
    const { metrics, succeed, fail, announced } = metricsUnderTest(DEFAULT_ALERTS);
    succeed(30);
    fail(30);
    metrics.configure(settings);
    expect([announced, vi.getTimerCount()]).toEqual([['+error_rate_increase', '-error_rate_increase'], 0]);
  });

  it('that switches alerts on reaches the series that exist', () => {
    const { metrics, fail, announced } = metricsUnderTest();
    fail(30);
    metrics.configure(DEFAULT_ALERTS);
    fail(30);
    expect(announced).toEqual(['+error_rate_increase']);
  });
});
