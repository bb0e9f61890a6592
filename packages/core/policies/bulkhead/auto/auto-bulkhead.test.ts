import { expect, it, vi } from 'vitest';
import { advance, after, failing, hang, scenario, useFakeClock } from '../../../../../test/support/scenario.js';

useFakeClock();

/** A dependency with a pool of workers and a queue for them, which it works through even for callers who have left. */
function workerPool(workers, serviceMs) {
  const pool = { freeAt: Array(workers).fill(0), serviceMs, peak: 0, running: 0 };
  pool.work = () => {
    pool.freeAt.sort((a, b) => a - b);
    pool.freeAt[0] = Math.max(pool.freeAt[0], Date.now()) + pool.serviceMs;
    pool.peak = Math.max(pool.peak, ++pool.running);
    return after(pool.freeAt[0] - Date.now()).finally(() => pool.running--);
  };
  return pool;
}

function setUp(bulkhead = 'auto', timeout = { attempt: '3s', total: '10s' }) {
  const test = scenario({ bulkhead, timeout });
  const changes = [];
  for (const name of ['bulkhead_limited', 'bulkhead_limit_lifted']) test.resilience.on(name, () => changes.push(name));
  const send = async (work, everyMs, durationMs) => {
    const calls = [];
    for (let ms = 0; ms < durationMs; ms += everyMs) {
      calls.push(test.start(work));
      await advance(everyMs);
    }
    return calls;
  };
  return { ...test, changes, send };
}

it('holds nothing back without evidence of a queue', async () => {
  const { start, changes } = setUp();
  const calls = Array.from({ length: 2000 }, () => start(() => after(500)));
  await advance(500);
  expect([calls.every(({ value, at }) => value === 'ok' && at === 500), changes]).toEqual([true, []]);
});

it('finds the size of a pool of workers, refuses the excess soon, and lifts the limit afterwards', async () => {
  const { send, changes } = setUp();
  const pool = workerPool(5, 100);
  await send(pool.work, 50, 2000);
  await send(pool.work, 10, 14_000);
  pool.peak = 0;
  const calls = await send(pool.work, 10, 5000);
  await send(pool.work, 50, 15_000);
  const refused = calls.filter(({ error }) => error);
  expect(calls.length - refused.length).toBeGreaterThanOrEqual(0.95 * 250);
  expect(pool.peak).toBeLessThanOrEqual(12);
  expect(new Set(refused.map(({ error, at }) => `${error.details.reason} after ${at}`))).toEqual(
    new Set(['overloaded after 1000']),
  );
  expect(changes).toEqual(['bulkhead_limited', 'bulkhead_limit_lifted']);
});

it('loses no call to a pool that turns slower but has room', async () => {
  const { send } = setUp();
  const pool = workerPool(100, 50);
  await send(pool.work, 20, 2000);
  pool.serviceMs = 600;
  const calls = await send(pool.work, 20, 15_000);
  await advance(10_000);
  expect(calls.filter(({ error }) => error)).toEqual([]);
  expect(calls.at(-1).at).toBe(600);
});

it('loses no call of a batch that takes a full pool several seconds', async () => {
  const { send, start, changes } = setUp();
  const pool = workerPool(5, 100);
  await send(pool.work, 50, 2000);
  await send(pool.work, 10, 2000);
  const batch = Array.from({ length: 200 }, () => start(pool.work));
  await advance(10_000);
  expect([changes, batch.filter(({ value }) => value).length]).toEqual([['bulkhead_limited'], 200]);
  expect(vi.getTimerCount()).toBe(0);
});

it('keeps max_concurrent, max_queue and queue_timeout as limits of its own', async () => {
  const { start } = setUp({ mode: 'auto', maxConcurrent: 1, maxQueue: 2, queueTimeout: '2s' });
  const calls = Array.from({ length: 4 }, () => start(hang));
  await advance(2000);
  expect(calls.map(({ starts, error }) => starts.length || error.details.reason)).toEqual([
    1,
    'overloaded',
    'queue_timeout',
    'queue_timeout',
  ]);
});

/** A bulkhead that has just found the limit of a pool of two workers, and has emptied its queue. */
async function limited(timeout) {
  const test = setUp('auto', timeout);
  const pool = workerPool(2, 20);
  await test.send(pool.work, 50, 2000);
  await test.send(pool.work, 7, 2000);
  await advance(2000);
  expect(test.changes).toEqual(['bulkhead_limited']);
  return { ...test, pool };
}

const unanswered = (calls) => calls.filter(({ value }) => value !== 'ok').length;

it('lets calls past long polls and hung work that hold the whole limit', async () => {
  const { start, send, pool } = await limited(false);
  for (let poll = 0; poll < 10; poll++) start(hang);
  const calls = await send(pool.work, 50, 15_000);
  await advance(5000);
  expect(unanswered(calls)).toBe(0);
});

it('limits a pool beside long polls that were there before', async () => {
  const { start, send, changes } = setUp('auto', false);
  const pool = workerPool(2, 20);
  for (let poll = 0; poll < 100; poll++) start(hang);
  await send(pool.work, 50, 2000);
  const calls = [...(await send(pool.work, 5, 2000)), ...(await send(pool.work, 50, 10_000))];
  await advance(5000);
  expect([changes[0], unanswered(calls)]).toEqual(['bulkhead_limited', 0]);
});

it('raises its limit for a target that answers only with permanent errors', async () => {
  const { send } = await limited();
  const calls = await send(() => after(20).then(failing('NOT_FOUND')), 2, 12_000);
  await advance(10_000);
  expect(calls.filter(({ error }) => error.code !== 'NOT_FOUND').length).toBe(0);
});

it('never makes a call wait for the permit of the call around it', async () => {
  const { send, policy, pool } = await limited();
  const calls = await send(() => after(200).then(() => policy.execute(pool.work)), 50, 5000);
  await advance(10_000);
  expect(unanswered(calls)).toBe(0);
});

it('loses no call of a batch of slow requests that meets a limit found for quick ones', async () => {
  const { start } = await limited();
  const batch = Array.from({ length: 200 }, () => start(() => after(1000)));
  await advance(10_000);
  expect(unanswered(batch)).toBe(0);
});

it('loses no call to a target that keeps getting slower whatever it is sent, and lifts each limit', async () => {
  const { send, changes } = setUp('auto', { attempt: '10s', total: '30s' });
  await send(() => after(20), 20, 2000);
  const since = Date.now();
  const calls = await send(() => after(20 + Math.min(Date.now() - since, 30_000) / 10), 20, 50_000);
  await advance(30_000);
  expect([unanswered(calls), changes.at(-1)]).toEqual([0, 'bulkhead_limit_lifted']);
});

it.each([100, 500, 2500])('loses no call to pauses of the process of %d ms', async (pauseMs) => {
  const { start, send } = setUp();
  const calls = [];
  for (let pause = 0; pause < 5; pause++) {
    calls.push(...(await send(() => after(10), 10, 1000)));
    // The answers on their way are late by the pause, and the calls that were due in it all start at its end.
    calls.push(start(() => after(pauseMs)));
    await advance(pauseMs);
    for (let due = 0; due < pauseMs / 10; due++) calls.push(start(() => after(10 + due)));
  }
  await advance(10_000);
  expect(unanswered(calls)).toBe(0);
});
