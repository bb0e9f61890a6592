import { expect, it, vi } from 'vitest';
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
