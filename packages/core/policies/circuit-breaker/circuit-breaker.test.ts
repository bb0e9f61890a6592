import { describe, expect, it, vi } from 'vitest';
import { advance, after, failing, hang, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const ok = () => 'ok';
const stateOf = ({ resilience }) => resilience.breakers()[0].state;
const repeat = async (times, step) => {
  for (let count = 0; count < times; count++) await step();
};

async function halfOpen(settings = {}, rest = {}) {
  const test = scenario({ circuitBreaker: { consecutiveFailures: 1, cooldown: '10s', ...settings }, ...rest });
  await test.run(failing());
  await advance(10_000);
  return test;
}

describe('tripping', () => {
  it('opens after five consecutive failures, and tells the time left', async () => {
    const test = scenario({ circuitBreaker: {} });
    await repeat(4, () => test.run(failing()));
    await test.run(ok);
    await repeat(4, () => test.run(failing()));
    expect(stateOf(test)).toBe('closed');
    await test.run(failing());
    await advance(10_000);
    expect(await test.run(ok)).toMatchObject({
      starts: [],
      error: { code: 'CIRCUIT_OPEN', details: { retry_after_ms: 20_000 } },
    });
  });

  it('does not count permanent errors or cancellations', async () => {
    const test = scenario({ circuitBreaker: { consecutiveFailures: 1 } });
    await test.run(failing('NOT_FOUND'));
    const controller = new AbortController();
    test.start(hang, { signal: controller.signal });
    controller.abort();
    expect(stateOf(test)).toBe('closed');
  });

  it('trips on a rate over calls, even of 100%', async () => {
    const test = scenario({ circuitBreaker: { failureRate: '100%', minCalls: 6, window: { calls: 6 } } });
    await test.run(ok);
    await repeat(5, () => test.run(failing()));
    expect(stateOf(test)).toBe('closed');
    await test.run(failing());
    expect(stateOf(test)).toBe('open');
  });

  it('forgets failures that leave a window of time', async () => {
    const test = scenario({ circuitBreaker: { failureRate: '50%', minCalls: 4, window: '10s' } });
    await repeat(3, () => test.run(failing()));
    await advance(10_000);
    await repeat(3, () => test.run(ok));
    await repeat(2, () => test.run(failing()));
    expect(stateOf(test)).toBe('closed');
    await test.run(failing());
    expect(stateOf(test)).toBe('open');
  });

  it('trips on slow calls', async () => {
    const test = scenario({ circuitBreaker: { slowCall: '1s', slowCallRate: '50%', minCalls: 2 } });
    await test.run(ok);
    await test.run(() => after(1500));
    expect(test.named('circuit_breaker_open')[0].reason).toBe('1 of 2 calls were slow');
  });

  it('stops the retries of the call that opened it, without a wait', async () => {
    const call = await scenario({ retry: { maxAttempts: 9 }, circuitBreaker: { consecutiveFailures: 2 } }).run(
      failing(),
    );
    expect(call).toMatchObject({ starts: [0, 1000], at: 1000, error: { code: 'CIRCUIT_OPEN' } });
    expect(call.error.attempts).toHaveLength(2);
  });

  it.each([
    ['target', 'ok'],
    ['policy', undefined],
  ])('with scope %s', async (scope, other) => {
    const { run } = scenario({ circuitBreaker: { consecutiveFailures: 1, scope } });
    await run(failing(), { key: 'a' });
    expect((await run(ok, { key: 'b' })).value).toBe(other);
  });

  it('keeps at most 10,000, and an open one among them', async () => {
    const { run, policy, resilience } = scenario({ circuitBreaker: { consecutiveFailures: 1 }, metrics: false });
    await run(failing(), { key: 'down' });
    for (let key = 0; key < 25_000; key++) await policy.execute(ok, { key: String(key) });
    expect(resilience.breakers()).toHaveLength(10_000);
    expect((await run(ok, { key: 'down' })).error.code).toBe('CIRCUIT_OPEN');
  });
});

describe('probing', () => {
  it('lets exactly one probe pass, and closes on its success', async () => {
    const test = await halfOpen();
    const calls = [1, 2, 3].map(() => test.start(() => after(100)));
    await advance(100);
    expect(calls.map(({ value, error }) => value ?? error.code)).toEqual(['ok', 'CIRCUIT_OPEN', 'CIRCUIT_OPEN']);
    expect(test.events.map(({ name }) => name)).toEqual([
      'circuit_breaker_open',
      'circuit_breaker_half_open',
      'circuit_breaker_closed',
    ]);
  });

  it('opens again when the probe fails or hangs', async () => {
    const test = await halfOpen({ probeTimeout: '1s' });
    await test.run(failing());
    expect(stateOf(test)).toBe('open');
    await advance(10_000);
    expect(await test.run(hang)).toMatchObject({ at: 1000, error: { details: { timeout: 'probe' } } });
    expect(stateOf(test)).toBe('open');
  });

  it('bounds a hung probe even without a timeout', async () => {
    const test = await halfOpen({}, { timeout: false });
    expect((await test.run(hang)).error.code).toBe('TIMEOUT_ERROR');
  });

  it('takes another probe after one that proved nothing', async () => {
    const test = await halfOpen();
    await test.run(failing('NOT_FOUND'));
    const controller = new AbortController();
    test.start(hang, { signal: controller.signal });
    controller.abort();
    expect(stateOf(test)).toBe('half-open');
    await test.run(ok);
    expect(stateOf(test)).toBe('closed');
  });

  it('ignores calls begun before a change of state', async () => {
    const test = scenario({ circuitBreaker: { consecutiveFailures: 1, cooldown: '1s' } });
    test.start(() => after(1500));
    test.start(() => after(3000).then(failing()));
    await test.run(failing());
    await advance(2000);
    expect(stateOf(test)).toBe('half-open');
    await test.run(ok);
    await advance(1000);
    expect(stateOf(test)).toBe('closed');
  });

  it('has a cooldown that ends although no timer gets to fire', async () => {
    const test = scenario({ circuitBreaker: { consecutiveFailures: 1, cooldown: '1s' } });
    await test.run(failing());
    vi.clearAllTimers();
    await advance(1000);
    expect((await test.run(ok)).value).toBe('ok');
  });

  it('announces each cooldown of an outage as it ends', async () => {
    const test = await halfOpen();
    for (let probe = 0; probe < 3; probe++) {
      await test.run(failing());
      expect(test.resilience.breakers()[0]).toMatchObject({ state: 'open', retryAfterMs: 10_000 });
      await advance(10_000);
    }
    expect(test.named('circuit_breaker_half_open')).toHaveLength(4);
    expect(test.named('circuit_breaker_open').slice(1)).toMatchObject(Array(3).fill({ reason: 'the probe failed' }));
  });

  it('clears its counts on closing', async () => {
    const test = scenario({ circuitBreaker: { failureRate: '50%', minCalls: 2, cooldown: '1s' } });
    await repeat(2, () => test.run(failing()));
    await advance(1000);
    await test.run(ok);
    await test.run(failing());
    expect(stateOf(test)).toBe('closed');
  });
});

it('stays forced open until it is reset', async () => {
  const test = scenario({ circuitBreaker: {} });
  await test.run(ok);
  test.resilience.breakers()[0].open();
  await advance(2 ** 31 + 1000);
  expect(test.resilience.breakers()).toEqual([
    { policy: 'p', target: 'p', state: 'open', forced: true, retryAfterMs: 30_000 },
  ]);
  expect((await test.run(ok)).error.code).toBe('CIRCUIT_OPEN');
  test.resilience.breakers()[0].reset();
  expect((await test.run(ok)).value).toBe('ok');
});

describe('a forced breaker, through a reload', () => {
  async function forced(settings) {
    const test = scenario({ circuitBreaker: settings });
    await test.run(ok, { key: 'a' });
    test.resilience.breakers()[0].open();
    const reload = (circuitBreaker) => test.resilience.reload({ policies: { p: { circuitBreaker } } });
    const refuses = async (key) => (await test.run(ok, { key })).error?.code === 'CIRCUIT_OPEN';
    return { ...test, reload, refuses };
  }

  it.each([
    [{}, { cooldown: '1s' }, 'a', false],
    [{}, { scope: 'policy' }, '*', true],
    [{ scope: 'policy' }, {}, '*', true],
  ])('from %j to %j, is listed as %s and refuses calls until it is reset', async (before, next, target, refusesAll) => {
    const { resilience, reload, refuses } = await forced(before);
    reload(next);
    await advance(60_000);
    expect(resilience.breakers()).toMatchObject([{ target, state: 'open', forced: true }]);
    expect([await refuses('a'), await refuses('b')]).toEqual([true, refusesAll]);
    resilience.breakers()[0].reset();
    expect([await refuses('a'), await refuses('b')]).toEqual([false, false]);
    reload(before);
    expect(await refuses('a')).toBe(false);
  });

  it('that removes it, says that the force has ended', async () => {
    const { resilience, reload, refuses, lines } = await forced({});
    const ended = vi.fn();
    resilience.on('circuit_breaker_force_ended', ended);
    reload(false);
    reload({});
    expect(ended.mock.calls).toEqual([[{ policy: 'p', target: 'a' }]]);
    expect(lines.map(({ message }) => message)).toContainEqual(expect.stringContaining('no longer forced open'));
    expect([resilience.breakers(), await refuses('a')]).toEqual([[], false]);
  });
});

it.each([
  ['their query string', 'https://host/a?shard=1', 'https://host/a?shard=2'],
  ['their credentials', 'https://ann:x@host/a', 'https://bob:x@host/a'],
  ['their end', `${'x'.repeat(2000)}1`, `${'x'.repeat(2000)}2`],
])('gives two keys that differ only in %s a breaker each, under one label', async (_, first, second) => {
  const { run, resilience, named } = scenario({ circuitBreaker: { consecutiveFailures: 1 } });
  await run(failing(), { key: first });
  expect((await run(ok, { key: second })).value).toBe('ok');
  expect((await run(ok, { key: first })).error.code).toBe('CIRCUIT_OPEN');
  const [open, closed] = resilience.breakers();
  expect([open.target, named('circuit_breaker_open')[0].target]).toEqual([closed.target, closed.target]);
  expect(open.id).not.toBe(closed.id);
});

describe('a total timeout', () => {
  const settings = { timeout: { total: '500ms' }, circuitBreaker: { consecutiveFailures: 1 } };

  it.each([
    ['a bulkhead', { bulkhead: { maxConcurrent: 2, maxQueue: 100 } }],
    ['a rate limit', { rateLimit: { limit: 2, per: '60ms', maxWait: '1s' } }],
  ])('is no failure of a target when the queue of %s took the time', async (_, limit) => {
    const test = scenario({ ...settings, ...limit });
    const calls = Array.from({ length: 50 }, () => test.start(() => after(60)));
    await advance(1000);
    expect(calls.filter(({ starts, error }) => starts.length > 0 && error?.code === 'TIMEOUT_ERROR')).toHaveLength(2);
    expect(stateOf(test)).toBe('closed');
  });

  it('is a failure of a target that had nearly all of the time', async () => {
    const test = scenario({ ...settings, bulkhead: { maxConcurrent: 1, maxQueue: 1 } });
    test.start(() => after(20));
    await test.run(hang);
    expect(stateOf(test)).toBe('open');
  });
});

it('keeps the secrets of a URL that is used as a key out of its target', async () => {
  const { run, resilience } = scenario({ circuitBreaker: {} });
  await run(ok, { key: 'https://user:secret@host/path?token=secret' });
  expect(resilience.breakers()[0].target).toBe('https://host/path');
});

describe('half_open_calls', () => {
  it('lets that many probes pass, and closes once all have succeeded', async () => {
    const test = await halfOpen({ halfOpenCalls: 3 });
    const calls = [100, 200, 300, 400].map((ms) => test.start(() => after(ms)));
    await advance(200);
    expect([stateOf(test), calls[3].error.code]).toEqual(['half-open', 'CIRCUIT_OPEN']);
    await advance(100);
    expect(stateOf(test)).toBe('closed');
  });

  it.each([
    [{}, 1, 'open'],
    [{ failureRate: '50%' }, 1, 'closed'],
    [{ failureRate: '50%' }, 2, 'open'],
  ])('with %j and %d failures among four probes, ends %s', async (settings, failures, state) => {
    const test = await halfOpen({ halfOpenCalls: 4, ...settings });
    for (let probe = 0; probe < 4; probe++) await test.run(probe < 4 - failures ? ok : failing());
    expect(stateOf(test)).toBe(state);
  });

  it('gives the place of a probe that proved nothing to another', async () => {
    const test = await halfOpen({ halfOpenCalls: 2 });
    await test.run(ok);
    await test.run(failing('NOT_FOUND'));
    expect(stateOf(test)).toBe('half-open');
    await test.run(ok);
    expect(stateOf(test)).toBe('closed');
  });
});

it('counts an ignored error neither way, also of a probe', async () => {
  const test = scenario({ circuitBreaker: { consecutiveFailures: 2, cooldown: '1s', ignore: ['RATE_LIMITED'] } });
  for (const code of ['EXECUTION_ERROR', 'RATE_LIMITED', 'RATE_LIMITED']) await test.run(failing(code));
  expect(stateOf(test)).toBe('closed');
  await test.run(failing());
  await advance(1000);
  await test.run(failing('RATE_LIMITED'));
  expect(stateOf(test)).toBe('half-open');
});

describe('count: calls', () => {
  const counting = (count) =>
    scenario({
      retry: { backoff: 'none' },
      circuitBreaker: { failureRate: '50%', minCalls: 4, cooldown: '1s', count },
    });
  const flaky = ({ attempt }) => (attempt === 1 ? failing()() : 'ok');

  it.each([
    ['attempts', 'open'],
    ['calls', 'closed'],
  ])('with %s, calls that succeed on a retry leave the breaker %s', async (count, state) => {
    const test = counting(count);
    await repeat(10, () => test.run(flaky));
    expect(stateOf(test)).toBe(state);
  });

  it('counts a call that runs out of attempts once, and gives the probe its retries', async () => {
    const test = counting('calls');
    await repeat(3, () => test.run(failing()));
    expect(stateOf(test)).toBe('closed');
    expect((await test.run(failing())).error.code).toBe('RETRY_EXHAUSTED');
    expect(test.named('circuit_breaker_open')[0].reason).toBe('4 of 4 calls failed');
    await advance(1000);
    expect([(await test.run(flaky)).value, stateOf(test)]).toEqual(['ok', 'closed']);
  });
});
