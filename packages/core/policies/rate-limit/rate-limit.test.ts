import { expect, it, vi } from 'vitest';
import { advance, hang, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const ok = () => 'ok';

it('paces calls in order, and refuses those that would wait too long', async () => {
  const { start, named, resilience } = scenario({
    rateLimit: { limit: 2, per: '1s', maxWait: '2s' },
    retry: {},
    circuitBreaker: { consecutiveFailures: 1 },
  });
  const calls = Array.from({ length: 7 }, () => start(ok));
  await advance(3000);
  expect(calls.map(({ starts }) => starts[0])).toEqual([0, 0, 1000, 1000, 2000, 2000, undefined]);
  expect(calls[6]).toMatchObject({ at: 0, error: { code: 'RATE_LIMITED', details: { retry_after_ms: 3000 } } });
  expect(named('rate_limited')).toHaveLength(1);
  expect(resilience.breakers()[0].state).toBe('closed');
});

it('gives the place of a cancelled waiter to the next', async () => {
  const { start } = scenario({ rateLimit: { limit: 1, per: '1s', maxWait: '5s' } });
  const controller = new AbortController();
  const calls = [start(ok), start(ok, { signal: controller.signal }), start(ok)];
  await advance(10);
  controller.abort();
  await advance(990);
  expect(calls.map(({ starts }) => starts)).toEqual([[0], [], [1000]]);
});

it('starts no wait past the total timeout', async () => {
  const { run } = scenario({ rateLimit: { limit: 1, per: '10s' }, timeout: { total: '2s' } });
  await run(ok);
  expect(await run(ok)).toMatchObject({ at: 0, error: { code: 'RATE_LIMITED' } });
});

it('counts each key of its handler apart', async () => {
  let tenant;
  const { run } = scenario(
    { rateLimit: { limit: 1, per: '1m', maxWait: 0, key: 'tenant' } },
    { handlers: { tenant: () => tenant } },
  );
  const outcomes = [];
  for (tenant of ['a', 'b', 'a', undefined, null, {}]) outcomes.push((await run(ok)).error?.code);
  expect(outcomes).toEqual([undefined, undefined, 'RATE_LIMITED', undefined, 'RATE_LIMITED', 'CONFIG_ERROR']);
});

it.each(['fixed', 'sliding'])('keeps its %s windows when the wall clock is set back', async (window) => {
  const { run } = scenario({ rateLimit: { limit: 1, per: '1s', window, maxWait: 0 } });
  await run(ok);
  vi.setSystemTime(Date.now() - 3_600_000);
  expect((await run(ok)).error.details.retry_after_ms).toBe(1000);
  await advance(1000);
  expect((await run(ok)).value).toBe('ok');
});

it.each([
  ['fixed', 99],
  ['sliding', 50],
])('with %s windows, %d of 50 a second start around the end of one', async (window, starts) => {
  const { start } = scenario({ rateLimit: { limit: 50, per: '1s', window, maxWait: 0 } });
  const burst = () => Array.from({ length: 60 }, () => start(ok));
  start(ok);
  await advance(950);
  const before = burst();
  await advance(100);
  expect([...before, ...burst()].filter((call) => call.starts.length > 0)).toHaveLength(starts);
});

it('lets a waiter into a sliding window as soon as a start has left it', async () => {
  const { start } = scenario({ rateLimit: { limit: 2, per: '1s', window: 'sliding' } });
  start(ok);
  await advance(600);
  const calls = [start(ok), start(ok), start(ok)];
  await advance(1000);
  expect(calls.map(({ starts }) => starts)).toEqual([[0], [400], [1000]]);
});

it('counts keys apart that differ only in their query string', async () => {
  const { run } = scenario({ rateLimit: { limit: 1, per: '1m', maxWait: 0 } });
  const outcomes = [];
  for (const key of ['/a?id=1', '/a?id=2', '/a?id=1']) outcomes.push((await run(ok, { key })).error?.code);
  expect(outcomes).toEqual([undefined, undefined, 'RATE_LIMITED']);
});

it('gives the key handler as long as an attempt', async () => {
  const { run } = scenario({ timeout: '1s', rateLimit: { limit: 1, key: 'hang' } }, { handlers: { hang } });
  expect(await run(ok)).toMatchObject({ starts: [], at: 1000, error: { code: 'TIMEOUT_ERROR' } });
});
