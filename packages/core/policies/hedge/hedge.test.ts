import { describe, expect, it, vi } from 'vitest';
import { after, failing, hang, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const hedge = { delay: '100ms', maxAttempts: 3 };

it('takes the first success and aborts the others', async () => {
  const signals = [];
  const { run, named } = scenario({ hedge });
  const call = await run(
    ({ attempt, signal }) => signals.push(signal) && (attempt === 2 ? after(150, 'second') : hang()),
  );
  expect(call).toMatchObject({ value: 'second', starts: [0, 100, 200], at: 250 });
  expect(signals.map(({ aborted }) => aborted)).toEqual([true, false, true]);
  expect(named('hedge')).toHaveLength(2);
  expect(vi.getTimerCount()).toBe(0);
});

it('waits for a running attempt after another fails', async () => {
  const call = await scenario({ hedge }).run(({ attempt }) => (attempt === 1 ? after(500) : failing()()));
  expect(call).toMatchObject({ value: 'ok', at: 500 });
});

it('ends on a permanent error', async () => {
  const call = await scenario({ hedge }).run(({ attempt }) => (attempt === 1 ? hang() : failing('NOT_FOUND')()));
  expect(call).toMatchObject({ at: 100, error: { code: 'NOT_FOUND' } });
});

it('shares one count of attempts with retries', async () => {
  const call = await scenario({ hedge, retry: { maxAttempts: 4 } }).run(() => after(250).then(failing()));
  expect(call.starts).toHaveLength(4);
  expect(call.error.code).toBe('RETRY_EXHAUSTED');
});

it.each([[{ idempotent: false }], [{ budget: { ratio: '10%', minPerSecond: 0 } }]])(
  'is held back by %j',
  async (retry) => {
    expect((await scenario({ hedge, retry }).run(() => after(1000))).starts).toEqual([0]);
  },
);

it('does not count a hedge that found no room', async () => {
  const { run, named } = scenario({ hedge, bulkhead: { maxConcurrent: 1 } });
  expect(await run(() => after(500))).toMatchObject({ value: 'ok', starts: [0] });
  expect(named('retry_succeeded')).toEqual([]);
});

describe('delay: p95', () => {
  /** Makes calls one after another, and gives those that were hedged. */
  async function hedgedOf(run, count, work, options = undefined) {
    const calls = [];
    for (let index = 0; index < count; index++) calls.push(await run((context) => work(index, context), options));
    return calls.filter(({ starts }) => starts.length > 1);
  }
  /** Every latency from 1 to 100 once in a hundred calls, out of order. */
  const spread = (index) => ((index * 37) % 100) + 1;

  it('hedges nothing before it has seen twenty answers, nor a target whose latency never varies', async () => {
    const { run } = scenario({ hedge: 'p95' });
    expect(await hedgedOf(run, 19, (index) => after(index === 18 ? 5000 : 50))).toEqual([]);
    expect(await hedgedOf(run, 100, () => after(50))).toEqual([]);
    expect((await run(() => after(500))).starts).toEqual([0, 51]);
  });

  it('hedges one call in twenty, also when the hedges win, and follows a change of latency', async () => {
    const { run, resilience } = scenario({ hedge: { delay: 'p95' } });
    for (const scale of [10, 80, 2]) {
      const work = (index, { attempt }) => after(attempt === 1 ? spread(index) * scale : 1);
      await hedgedOf(run, scale === 80 ? 0 : 200, work);
      if (scale === 80) await hedgedOf(run, 200, (index) => after(spread(index) * scale));
      const hedged = await hedgedOf(run, 200, work);
      expect(hedged.length).toBeGreaterThanOrEqual(6);
      expect(hedged.length).toBeLessThanOrEqual(14);
      const [{ value }] = resilience.metrics().state;
      expect((value * 1000) / scale).toBeCloseTo(95, -0.7);
    }
  });

  it('still hedges early when more than one call in twenty never answers', async () => {
    const { run } = scenario({ hedge: 'p95' });
    await hedgedOf(run, 20, () => after(50));
    const hedged = await hedgedOf(run, 300, (index, { attempt }) =>
      attempt === 1 && index % 5 === 0 ? hang() : after(50),
    );
    expect(hedged.map(({ at }) => at)).toEqual(Array(60).fill(101));
  });

  it('learns nothing from fast failures, or from another target', async () => {
    const { run } = scenario({ hedge: 'p50' });
    await hedgedOf(run, 20, () => after(50));
    await hedgedOf(run, 100, failing('NOT_FOUND'));
    await hedgedOf(run, 100, () => after(5), { key: 'other' });
    expect((await run(() => after(500))).starts).toEqual([0, 51]);
  });

  it.each(['p100', 'p99.9', 'p5'])('refuses %s', (delay) => {
    expect(() => scenario({ hedge: { delay } })).toThrow('is not a whole percentile from p50 to p99');
  });
});
