import { expect, it } from 'vitest';
import { advance, after, failing, hang, scenario, track, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const MINUTE = 60_000;

it('gives each attempt a fresh limit, and aborts its signal', async () => {
  const signals = [];
  const { run, named } = scenario({ timeout: '2s', retry: { backoff: 'none' } });
  const call = await run(({ signal }) => signals.push(signal) && hang());
  expect(call).toMatchObject({ starts: [0, 2000, 4000], at: 6000, error: { details: { last_code: 'TIMEOUT_ERROR' } } });
  expect(call.error.statusCode).toBe(504);
  expect(signals.map(({ reason }) => reason.code)).toEqual(Array(3).fill('TIMEOUT_ERROR'));
  expect(named('timeout')).toHaveLength(3);
});

it('is five minutes by default', async () => {
  expect(await scenario({}).run(hang)).toMatchObject({ at: 5 * MINUTE, error: { code: 'TIMEOUT_ERROR' } });
});

it('never aborts the signal of a success', async () => {
  const { value } = await scenario({ timeout: '1s' }).run(({ signal }) => signal);
  await advance(5000);
  expect(value.aborted).toBe(false);
});

it('gives an aborted signal to work that asks for it late', async () => {
  let context;
  await scenario({ timeout: '1s' }).run((given) => {
    context = given;
    return hang();
  });
  expect(context.signal.aborted).toBe(true);
});

it('covers attempts and waits with total', async () => {
  const call = await scenario({ timeout: { attempt: '2s', total: '4s' }, retry: {} }).run(hang);
  expect(call).toMatchObject({ starts: [0, 3000], at: 4000, error: { code: 'TIMEOUT_ERROR', retryable: false } });
});

it('starts no wait that would end past total', async () => {
  const call = await scenario({ timeout: { total: '6s' }, retry: { maxAttempts: 'unlimited' } }).run(failing());
  expect(call).toMatchObject({ starts: [0, 1000, 3000], at: 3000, error: { code: 'RETRY_EXHAUSTED' } });
  expect(call.error.details.stopped).toMatch(/^out_of_time/);
});

it('lets the clock run under unlimited retries without a wait', async () => {
  const { error } = await scenario({
    timeout: { total: 20 },
    retry: { maxAttempts: 'unlimited', backoff: 'none' },
  }).run(failing());
  expect(error.details.stopped).toMatch(/^out_of_time/);
});

it('lengthens each attempt by the multiplier', async () => {
  const call = await scenario({ timeout: { attempt: '10m', multiplier: 1.5 }, retry: { backoff: 'none' } }).run(hang);
  expect(call.error.attempts.map(({ durationMs }) => durationMs / MINUTE)).toEqual([10, 15, 22.5]);
});

it('does not retry under on_timeout: fail', async () => {
  const call = await scenario({ timeout: { attempt: '1s', onTimeout: 'fail' }, retry: {} }).run(hang);
  expect(call).toMatchObject({ starts: [0], error: { code: 'TIMEOUT_ERROR' } });
});

it('extends the running attempt once', async () => {
  const { run, named } = scenario({ timeout: { attempt: '1s', onTimeout: 'extend_timeout', multiplier: 3 } });
  expect(await run(() => after(2500))).toMatchObject({ value: 'ok', starts: [0] });
  expect(await run(hang)).toMatchObject({ at: 3000, error: { code: 'TIMEOUT_ERROR' } });
  expect(named('timeout_extended')).toHaveLength(2);
});

it('fails an attempt whose heartbeat stops', async () => {
  const call = await scenario({ timeout: { heartbeat: '30s' } }).run(async ({ heartbeat }) => {
    for (let beat = 0; beat < 3; beat++) await after(20_000).then(heartbeat);
    await hang();
  });
  expect(call).toMatchObject({ at: 90_000, error: { code: 'TIMEOUT_ERROR', details: { timeout: 'heartbeat' } } });
});

it('times calls out in the order of their limits', async () => {
  const { resilience } = scenario(
    {},
    { policies: Object.fromEntries([1, 2, 3, 4, 5].map((n) => [`t${n}`, { timeout: n * 100 }])) },
  );
  const order = [4, 1, 5, 2, 3, 1, 5];
  const calls = order.map((n) => track(resilience.policy(`t${n}`).execute(hang)));
  await advance(500);
  expect(calls.map(({ at }) => at)).toEqual(order.map((n) => n * 100));
});
