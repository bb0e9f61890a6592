import { expect, it } from 'vitest';
import { advance, after, failing, hang, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

it('runs waiters in order, and refuses beyond the queue without blaming the target', async () => {
  const { start, named, resilience } = scenario({
    bulkhead: { maxConcurrent: 2, maxQueue: 3 },
    circuitBreaker: { consecutiveFailures: 1 },
  });
  const calls = Array.from({ length: 6 }, () => start(() => after(100)));
  await advance(300);
  expect(calls.map(({ starts }) => starts[0])).toEqual([0, 0, 100, 100, 200, undefined]);
  expect(calls[5].error).toMatchObject({ code: 'BULKHEAD_FULL', category: 'transient', statusCode: 503 });
  expect(named('bulkhead_rejected')).toHaveLength(1);
  expect(resilience.breakers()[0].state).toBe('closed');
});

it('never runs a waiter that gave up', async () => {
  const { start } = scenario({ bulkhead: { maxConcurrent: 1, maxQueue: 2, queueTimeout: '1s' } });
  const controller = new AbortController();
  start(() => after(1500));
  const cancelled = start(hang, { signal: controller.signal });
  const late = start(hang);
  controller.abort();
  await advance(1000);
  const next = start(() => 'ok');
  await advance(500);
  expect(cancelled).toMatchObject({ starts: [], error: { code: 'CANCELLED' } });
  expect(late).toMatchObject({ starts: [], at: 1000, error: { details: { reason: 'queue_timeout' } } });
  expect(next).toMatchObject({ starts: [500], value: 'ok' });
});

it('leaves the permit with work that ignores its timeout', async () => {
  const { start } = scenario({ timeout: '1s', bulkhead: { maxConcurrent: 1, maxQueue: 1 } });
  const [stubborn, next] = [start(() => after(5000)), start(() => after(500))];
  await advance(5500);
  expect(stubborn).toMatchObject({ at: 1000, error: { code: 'TIMEOUT_ERROR' } });
  expect(next).toMatchObject({ starts: [5000], value: 'ok' });
});

it('gets the permit back from a call that the breaker refuses', async () => {
  const { run } = scenario({ bulkhead: { maxConcurrent: 1 }, circuitBreaker: { consecutiveFailures: 1 } });
  await run(failing());
  for (let call = 0; call < 3; call++) expect((await run(hang)).error.code).toBe('CIRCUIT_OPEN');
});

it('drains a long queue of synchronous work without recursing', async () => {
  const { policy } = scenario({ bulkhead: { maxConcurrent: 1, maxQueue: 20_000 } });
  const calls = [policy.execute(() => after(1)), ...Array.from({ length: 20_000 }, () => policy.execute(() => 'ok'))];
  await advance(1);
  expect(new Set(await Promise.all(calls))).toEqual(new Set(['ok']));
});

it('lets a waiter wait five minutes, by default', async () => {
  const { start } = scenario({ timeout: '1s', bulkhead: { maxConcurrent: 1, maxQueue: 1 } });
  const [, waiter] = [start(hang), start(hang)];
  await advance(300_000);
  expect(waiter).toMatchObject({ starts: [], at: 300_000, error: { code: 'BULKHEAD_FULL' } });
});

it('keeps its new limit when a call from before a reload retries', async () => {
  const { start, resilience } = scenario({ retry: {}, bulkhead: { maxConcurrent: 20 } });
  start(failing());
  resilience.reload({ policies: { p: { bulkhead: { maxConcurrent: 2, maxQueue: 50 } } } });
  const calls = Array.from({ length: 20 }, () => start(hang));
  await advance(5000);
  expect(calls.filter(({ starts }) => starts.length > 0)).toHaveLength(2);
});

it('lets a waiter wait without a limit under queue_timeout: false', async () => {
  const { start } = scenario({ timeout: false, bulkhead: { maxConcurrent: 1, maxQueue: 1, queueTimeout: false } });
  const [, waiter] = [start(() => after(3_600_000)), start(() => 'ok')];
  await advance(3_600_000);
  expect(waiter).toMatchObject({ starts: [3_600_000], value: 'ok' });
});

it('lets the calls that queue behind a good probe through', async () => {
  const { start, run } = scenario({
    bulkhead: { maxConcurrent: 1, maxQueue: 5 },
    circuitBreaker: { consecutiveFailures: 1, cooldown: '1s' },
  });
  await run(failing());
  await advance(1000);
  const calls = Array.from({ length: 3 }, () => start(() => after(10)));
  await advance(30);
  expect(calls.map(({ value }) => value)).toEqual(['ok', 'ok', 'ok']);
});
