import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  after,
  failing,
  hang,
  httpFailure,
  scenario,
  useFakeClock,
} from '../../../../test/support/scenario.js';
import { createResilience, OpcodeError } from '../../public.js';

useFakeClock();

const retry = { maxAttempts: 3, delay: '1s' };
const circuitBreaker = { consecutiveFailures: 1, cooldown: '30s' };
const down = failing('NETWORK_ERROR');
const up = () => 'ok';

/** `visit` makes one call, in which each endpoint behaves as given, and notes where its attempts went. */
function endpoints(settings = {}, failover = {}, config = undefined) {
  const world = scenario({ ...settings, failover: { endpoints: ['a', 'b'], ...failover } }, config);
  const moves = [];
  world.resilience.on('failover', (event) => moves.push(event));
  const through = (start) => (behaviours, options) => {
    const path = [];
    const work = (context) => path.push(context.endpoint) && (behaviours[context.endpoint] ?? up)(context);
    const call = start(work, options);
    return call.then ? call.then((ended) => ({ ...ended, path })) : Object.assign(call, { path });
  };
  return { ...world, moves, visit: through(world.run), begin: through(world.start) };
}

describe('ordered', () => {
  it('stays with the first endpoint while it is well', async () => {
    const { visit, moves } = endpoints({ retry });
    expect(await visit({})).toMatchObject({ value: 'ok', path: ['a'] });
    expect(moves).toEqual([]);
  });

  it('moves on without a wait and without a budget', async () => {
    const { visit, moves } = endpoints({ retry: { ...retry, budget: { ratio: '1%', minPerSecond: 0 } } });
    expect(await visit({ a: down })).toMatchObject({ value: 'ok', path: ['a', 'b'], starts: [0, 0] });
    expect(moves).toMatchObject([
      { policy: 'p', attempt: 2, from: 'a', to: 'b', reason: 'failed', error: { code: 'NETWORK_ERROR' } },
    ]);
  });

  it('goes round again only after a wait, and within the budget', async () => {
    const failed = await endpoints({ retry }).visit({ a: down, b: down });
    expect(failed).toMatchObject({ path: ['a', 'b', 'a'], starts: [0, 0, 2000], error: { code: 'RETRY_EXHAUSTED' } });
    const poor = endpoints({ retry: { ...retry, budget: { ratio: '1%', minPerSecond: 0 } } });
    expect((await poor.visit({ a: down, b: down })).error.details.stopped).toMatch(/^budget_exhausted/);
  });

  it.each([[{}], [{ retry: { maxAttempts: 2 } }]])('tries each endpoint once under %j', async (settings) => {
    const { visit } = endpoints(settings, { endpoints: ['a', 'b', 'c', 'd'] });
    const call = await visit({ a: down, b: down, c: down, d: down });
    expect(call).toMatchObject({ path: ['a', 'b', 'c', 'd'], at: 0, error: { code: 'RETRY_EXHAUSTED' } });
  });

  it('spends its last attempt on the endpoint that has not been failing', async () => {
    const { visit } = endpoints({ retry });
    await visit({ a: down });
    expect((await visit({ a: down, b: down })).path).toEqual(['a', 'b', 'b']);
  });

  it('never repeats at one endpoint without a retry section', async () => {
    const { visit, resilience } = endpoints({ circuitBreaker: { consecutiveFailures: 9 } });
    await visit({});
    resilience
      .breakers()
      .find(({ target }) => target === 'a')
      .open();
    expect(await visit({ b: down })).toMatchObject({ path: ['b'], error: { code: 'NETWORK_ERROR' } });
  });

  it.each([
    ['a permanent error', {}, failing('NOT_FOUND')],
    ['an error that is not to be retried', { retry: { doNotRetryOn: ['NETWORK_ERROR'] } }, down],
    ['a write that may have run', { retry, idempotent: false }, down],
  ])('does not move after %s', async (_, settings, a) => {
    expect((await endpoints(settings).visit({ a })).path).toEqual(['a']);
  });

  it('skips an open breaker at no cost in attempts, and returns once it closes', async () => {
    const { visit, moves, named, resilience } = endpoints({ circuitBreaker, idempotent: false });
    await visit({ a: down });
    expect(resilience.breakers()).toMatchObject([{ target: 'a', state: 'open' }, { target: 'b' }]);
    expect(await visit({ b: ({ attempt }) => attempt })).toMatchObject({ value: 1, path: ['b'] });
    expect(moves).toMatchObject([{ attempt: 1, reason: 'refused', error: { code: 'CIRCUIT_OPEN' } }]);
    expect(named('retry_succeeded')).toEqual([]);
    await advance(30_000);
    expect([(await visit({})).path, (await visit({})).path]).toEqual([['a'], ['a']]);
  });

  it('is refused when every breaker is open', async () => {
    const { visit } = endpoints({ circuitBreaker, retry });
    await visit({ a: down, b: down });
    expect(await visit({})).toMatchObject({ path: [], at: 0, error: { code: 'CIRCUIT_OPEN' } });
  });

  it("retries at the good endpoint while the other's probe hangs", async () => {
    const { visit, begin } = endpoints({ retry, circuitBreaker: { consecutiveFailures: 3, cooldown: '30s' } });
    for (let call = 0; call < 3; call++) await visit({ a: down });
    await advance(30_000);
    begin({ a: hang });
    const call = await visit({ b: ({ attempt }) => (attempt < 3 ? down() : 'ok') });
    expect(call).toMatchObject({ value: 'ok', path: ['b', 'b', 'b'], starts: [0, 1000, 3000] });
  });

  it('gives each endpoint a bulkhead, and waits between rounds when all are full', async () => {
    const { begin, visit } = endpoints({ retry, bulkhead: 1 });
    const running = [begin({ a: () => after(5000) }), begin({ b: () => after(500) })];
    expect(running.map(({ path }) => path)).toEqual([['a'], ['b']]);
    expect(await visit({})).toMatchObject({ value: 'ok', path: ['b'], starts: [1000] });
  });

  it("obeys an endpoint's Retry-After there, and nowhere else", async () => {
    const busy = (seconds) => () => Promise.reject(httpFailure(429, { 'retry-after': seconds }));
    const { visit } = endpoints({ retry });
    expect(await visit({ a: busy('600') })).toMatchObject({ value: 'ok', at: 0 });
    expect((await visit({ a: busy('600'), b: down })).path).toEqual(['a', 'b', 'b']);
    expect(await visit({ a: busy('5'), b: busy('9') })).toMatchObject({ path: ['a', 'b', 'a'], starts: [0, 0, 5000] });
  });

  it.each([
    ['says not to retry', () => () => Promise.reject(httpFailure(500, { 'x-should-retry': 'false' }))],
    ['has been given up on inside', (inner) => () => inner.execute(down)],
    ['has an open breaker inside', () => failing('CIRCUIT_OPEN')],
  ])('leaves for good an endpoint that %s', async (_, behaviour) => {
    const { visit, resilience } = endpoints({ retry }, {}, { policies: { inner: { retry } } });
    const a = behaviour(resilience.policy('inner'));
    expect((await visit({ a })).value).toBe('ok');
    expect((await visit({ a, b: down })).path).toEqual(['a', 'b', 'b']);
  });

  it('hedges at another endpoint', async () => {
    const { visit, moves } = endpoints({ hedge: '100ms', retry: { budget: { ratio: '1%', minPerSecond: 0 } } });
    expect(await visit({ a: hang })).toMatchObject({ value: 'ok', path: ['a', 'b'], at: 100 });
    expect(moves).toEqual([{ policy: 'p', target: 'p', attempt: 2, from: 'a', to: 'b', reason: 'slow' }]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('keeps the breakers of two keys apart', async () => {
    const { visit, resilience } = endpoints({ circuitBreaker });
    await visit({ a: down }, { key: 'one' });
    expect((await visit({}, { key: 'two' })).path).toEqual(['a']);
    expect(resilience.breakers().filter(({ state }) => state === 'open')).toMatchObject([{ target: 'one at a' }]);
  });

  it('runs nothing once a listener has cancelled the call', async () => {
    const { visit, resilience } = endpoints({ retry, timeout: '1s' });
    const controller = new AbortController();
    resilience.on('failover', () => controller.abort());
    const call = await visit({ a: down }, { signal: controller.signal });
    expect(call).toMatchObject({ path: ['a'], error: { code: 'CANCELLED' } });
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('balanced', () => {
  const balanced = { strategy: 'balanced' };

  it('takes turns while the endpoints are alike', async () => {
    const { visit } = endpoints({}, balanced);
    const path = [];
    for (let call = 0; call < 4; call++) path.push(...(await visit({})).path);
    expect(path).toEqual(['a', 'b', 'a', 'b']);
  });

  it.each([
    ['hangs', hang],
    ['fails fast', down],
  ])('avoids an endpoint that %s, without a breaker', async (_, a) => {
    const { begin } = endpoints({}, balanced);
    const calls = [];
    for (let call = 0; call < 20; call++) await advance(calls.push(begin({ a })) && 10);
    expect(calls.filter(({ path }) => path[0] === 'a')).toHaveLength(1);
  });
});

describe('a function with an idempotency key', () => {
  it.each(['ordered', 'balanced'])('stays at the first endpoint, whatever its health: %s', async (strategy) => {
    const { visit } = endpoints({ retry, circuitBreaker: { consecutiveFailures: 3 } }, { strategy });
    expect((await visit({ a: down }, { idempotencyKey: '1' })).path).toEqual(['a', 'a', 'a']);
    expect(await visit({}, { idempotencyKey: '2' })).toMatchObject({ path: [], error: { code: 'CIRCUIT_OPEN' } });
  });

  it('moves with idempotent: true', async () => {
    const { visit } = endpoints({ idempotent: true });
    expect((await visit({ a: down }, { idempotencyKey: '1' })).path).toEqual(['a', 'b']);
  });
});

it('counts attempts and moves for each endpoint, and shows no base path', async () => {
  const urls = ['http://127.0.0.1:1/v3/secret', 'http://127.0.0.1:2/x', 'http://127.0.0.1:2/y'];
  const { visit, resilience } = endpoints({}, { endpoints: urls });
  await visit({ [urls[0]]: down });
  const readings = resilience.metrics().state;
  expect(readings.filter(({ value }) => value > 0)).toEqual([
    { name: 'failover.attempts', policy: 'p', target: 'http://127.0.0.1:1', value: 1 },
    { name: 'failover.moves', policy: 'p', target: 'http://127.0.0.1:1', labels: { reason: 'failed' }, value: 1 },
    { name: 'failover.attempts', policy: 'p', target: 'http://127.0.0.1:2#2', value: 1 },
  ]);
});

it.each([
  [{ strategy: 'ordered' }, 'needs endpoints'],
  [{ endpoints: [] }, 'needs from 1 to 100 endpoints'],
  [{ endpoints: ['http://127.0.0.1:80/a', 'HTTP://127.0.0.1/a/'] }, 'endpoint 2 is listed twice'],
  [{ endpoints: ['a', 'https://me:hunter2@127.0.0.1'] }, 'endpoint 2 must not hold credentials'],
  [{ endpoints: ['https://127.0.0.1/?key=hunter2'] }, 'without a query'],
  [{ endpoints: ['postgres://me:hunter2@127.0.0.1/db'] }, 'must hold no credentials'],
  [{ endpoints: ['http://'] }, 'is not a valid URL'],
])('refuses %j', (failover, message) => {
  const load = () => createResilience({ policies: { p: { failover } } });
  expect(load).toThrow(OpcodeError);
  expect(load).toThrow(message);
  expect(load).not.toThrow('hunter2');
});
