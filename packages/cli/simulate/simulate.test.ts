import { expect, test } from 'vitest';
import { resolveConfig } from '../../core/index.js';
import { simulate } from './simulate.js';

const OUTAGE = { kind: 'error', startMs: 10_000, endMs: 20_000 };
const SCENARIO = {
  seed: 1,
  durationMs: 60_000,
  rate: 20,
  capacity: 10_000,
  maxQueueMs: 10_000,
  latencyMs: { p50: 20, p99: 20 },
  errorRate: 0,
  outage: OUTAGE,
};
const RETRY = { maxAttempts: 3, backoff: 'none' };

async function runOf(written, changes = {}) {
  const policy = written && resolveConfig({ policies: { p: written } }).config.policies.get('p');
  return (await simulate({ ...SCENARIO, ...changes }, [{ label: 'p', policy }])).runs[0];
}

test('without a policy, the figures are those of the model', async () => {
  const run = await runOf(undefined, { rate: 1000, errorRate: 0.1, latencyMs: { p50: 100, p99: 500 }, outage: null });
  expect(run.calls / 60_000).toBeCloseTo(1, 1);
  expect(run.successRate).toBeCloseTo(0.9, 2);
  expect(run.latencyMs.p50 / 100).toBeCloseTo(1, 1);
  expect(run.latencyMs.p99 / 500).toBeCloseTo(1, 1);
  expect(run).toMatchObject({ amplification: { overall: 1, duringOutage: null }, recoveryMs: null });
  for (const key of ['calls', 'succeeded', 'requests']) {
    expect(run.timeline.reduce((sum, point) => sum + point[key], 0)).toBe(run[key]);
  }
});

test.each([
  ['error', 'SERVICE_UNAVAILABLE'],
  ['refuse', 'NETWORK_ERROR'],
  ['hang', 'CONNECTION_LOST'],
])('a policy that does nothing gives what no policy gives, in an outage of kind %s', async (kind, code) => {
  const changes = { outage: { ...OUTAGE, kind }, latencyMs: { p50: 20, p99: 90 } };
  const bare = await runOf(undefined, changes);
  expect(await runOf({ timeout: '1h' }, changes)).toEqual({ ...bare, policy: 'p' });
  expect(bare.errors).toEqual({ [code]: bare.failed });
});

test('retries multiply the load of an outage, and a budget holds it down', async () => {
  expect((await runOf({ retry: RETRY })).amplification.duringOutage).toBeCloseTo(3, 1);
  const budget = { ratio: '20%', minPerSecond: 0 };
  const { amplification } = await runOf({ retry: { ...RETRY, budget } }, { outage: { ...OUTAGE, endMs: 50_000 } });
  expect(amplification.duringOutage).toBeCloseTo(1.2, 1);
});

test('a breaker spares the dependency, and recovers only after its cooldown', async () => {
  const run = await runOf({ circuitBreaker: { consecutiveFailures: 5, cooldown: '25s' } });
  expect(run.amplification.duringOutage).toBeLessThan(0.1);
  expect(run.breakerOpen).toHaveLength(1);
  expect(run.recoveryMs).toBeGreaterThan(15_000);
  expect(run.recoveryMs).toBeLessThan(16_000);
  expect((await runOf({ circuitBreaker: { cooldown: '5m' } })).recoveryMs).toBeNull();
});

test('timeouts with retries keep a slow dependency overloaded after the outage, unless there is a budget', async () => {
  const changes = { capacity: 30, outage: { ...OUTAGE, kind: 'slow' } };
  expect((await runOf({ timeout: '1s', retry: RETRY }, changes)).recoveryMs).toBeNull();
  const budget = { ratio: '10%', minPerSecond: 0 };
  expect((await runOf({ timeout: '1s', retry: { ...RETRY, budget } }, changes)).recoveryMs).toBeGreaterThan(0);
});

test('a hedge cuts the tail, and limits turn calls away', async () => {
  const tail = { latencyMs: { p50: 20, p99: 1000 }, outage: null };
  const hedged = await runOf({ hedge: { delay: '100ms', maxAttempts: 2 } }, tail);
  expect(hedged.latencyMs.p99).toBeLessThan((await runOf(undefined, tail)).latencyMs.p99 / 2);
  const limited = await runOf({ rateLimit: { limit: 5, per: '1s', maxWait: 0 } }, tail);
  expect(limited.requests).toBeLessThanOrEqual(300);
  expect(limited.errors).toEqual({ RATE_LIMITED: limited.calls - limited.requests });
});

test("a policy's error rules apply, and a write is repeated only after a refused connection", async () => {
  const errors = [{ match: { status: 503 }, code: 'CONFLICT' }];
  expect(Object.keys((await runOf({ retry: RETRY, errors })).errors)).toEqual(['CONFLICT']);
  const write = { retry: { ...RETRY, idempotent: false } };
  expect((await runOf(write)).amplification.overall).toBe(1);
  expect((await runOf(write, { outage: { ...OUTAGE, kind: 'refuse' } })).amplification.duringOutage).toBeCloseTo(3, 1);
});

test('handlers get stand-ins, and a fallback is no success', async () => {
  const run = await runOf(
    {
      retry: { ...RETRY, check: 'wentThrough' },
      timeout: '100ms',
      rateLimit: { limit: 1000, per: '1s', key: 'tenant' },
      fallback: { handler: 'cached' },
    },
    { outage: { ...OUTAGE, kind: 'hang' } },
  );
  expect(run.failed).toBe(0);
  expect(run.successRate).toBeCloseTo(5 / 6, 1);
  expect(run.notes.join()).toMatch(/cached.*wentThrough.*tenant/);
});

test('last_good answers only while its result is fresh enough', async () => {
  const run = await runOf({ fallback: { lastGood: '5s' } });
  expect(run.fellBack / (run.fellBack + run.failed)).toBeCloseTo(0.5, 0.7);
});

test('a seed gives the same result every time, and the globals come back', async () => {
  const globals = () => [setTimeout, Date, performance, Math.random];
  const before = globals();
  const policy = { retry: { delay: '1s', jitter: 'full' }, circuitBreaker: { cooldown: '3s' } };
  const first = await runOf(policy, { errorRate: 0.2 });
  expect(await runOf(policy, { errorRate: 0.2 })).toEqual(first);
  expect(await runOf(policy, { errorRate: 0.2, seed: 2 })).not.toEqual(first);
  expect(globals().map((value, index) => value === before[index])).toEqual([true, true, true, true]);
});

test('a scenario without a call is refused', async () => {
  await expect(runOf(undefined, { rate: 0.001, durationMs: 1000 })).rejects.toThrow('No call starts');
});
