import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { createResilience } from '../../packages/core/index.js';
import { kits, serve, until } from '../inbound/harness.js';
import { compute, send, write } from './pipelined.js';

const POLICIES = {
  patient: { loadShedding: true },
  hasty: { loadShedding: { maxWait: '5ms' } },
};

const handlers = { byHeader: (request) => request.headers['x-priority'] };

/** What follows /busy in one write is queued, since /busy uses up the turn. /block then makes it wait for 20 ms. */
const queued = (...requests) => ['/busy', ...requests, '/block'];

async function start(kit, policies, build, options) {
  const server = await serve(
    kit,
    { policies: { ...POLICIES, ...policies } },
    (app, tools) => {
      const blocking = tools.handler((io) => {
        compute(20);
        io.send('done');
      });
      build(app, tools);
      app.get('/busy', tools.middleware('patient'), blocking);
      app.get('/block', blocking);
    },
    options,
  );
  const events = [];
  for (const name of [
    'request_shed',
    'load_shedding_started',
    'load_shedding_stopped',
    'retry',
    'fallback',
    'timeout',
  ]) {
    server.resilience.on(name, (event) => events.push({ name, ...event }));
  }
  const { port } = server.server.address();
  const whileBusy = async (...requests) => (await send(port, queued(...requests))).slice(1, -1);
  return { ...server, port, events, whileBusy };
}

const namesOf = (events) => events.map(({ name }) => name);
const statusesOf = (answers) => answers.map(({ status }) => status);
const keyed = {
  method: 'POST',
  path: '/pay',
  headers: { 'idempotency-key': 'k1', 'content-type': 'application/json' },
  body: '{"amount":1}',
};

afterEach(() => void vi.useRealTimers());

describe.each(kits)('$name', (kit) => {
  it('answers a shed request with 503 and Retry-After, without its handler', async () => {
    const work = vi.fn((io) => io.send('ok'));
    const { whileBusy, events, client } = await start(kit, {}, (app, { resilient }) =>
      app.get('/a', resilient(work, 'hasty')),
    );
    const [answer] = await whileBusy('/a');
    expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    expect(answer.headers).not.toHaveProperty('x-should-retry');
    expect(JSON.parse(answer.body).error).toMatchObject({ code: 'OVERLOADED', retry_recommended: true });
    expect(work).not.toHaveBeenCalled();
    expect(events).toMatchObject([
      { name: 'load_shedding_started' },
      { name: 'request_shed', policy: 'hasty', target: 'GET /a', priority: 'normal', reason: 'max_wait' },
    ]);
    expect(events[1].waitedMs).toBeGreaterThanOrEqual(5);
    await client.get('/busy').expect(200);
  });

  it('logs one line for many shed requests, and keeps them from error middleware', async () => {
    const caught = vi.fn(() => [500, 'caught']);
    const { whileBusy, logs } = await start(
      kit,
      {},
      (app, { middleware, handler }) => app.get('/a', middleware('hasty'), handler(vi.fn())),
      { errors: kit.catcher(caught) },
    );
    expect(statusesOf(await whileBusy('/a', '/a', '/a'))).toEqual([503, 503, 503]);
    expect(caught).not.toHaveBeenCalled();
    expect(logs).toMatchObject([{ event: 'load_shedding_started' }]);
  });

  const others = {
    retry: { delay: 1, idempotent: true },
    fallback: { value: 'fallback', on: ['transient'] },
    circuitBreaker: { consecutiveFailures: 1 },
  };

  it.each([
    ['its own policy', (work, { resilient }) => resilient(work, 'all')],
    ['a policy around it', (work, { wrap, resilient }) => wrap(resilient(work, 'hasty'), 'others')],
  ])('gets no retry or fallback from %s, and counts for no breaker', async (_, protect) => {
    const { whileBusy, events, resilience } = await start(
      kit,
      { others, all: { ...others, extends: 'hasty' } },
      (app, tools) => app.get('/a', protect(vi.fn(), tools)),
    );
    expect(statusesOf(await whileBusy('/a'))).toEqual([503]);
    expect(namesOf(events)).toEqual(['load_shedding_started', 'request_shed']);
    expect(resilience.breakers().filter(({ state }) => state !== 'closed')).toEqual([]);
  });

  it('claims no key, changes no record and spends no allowance', async () => {
    const work = vi.fn((io) => io.send(io.body()));
    const pay = {
      loadShedding: { maxWait: '5ms', priority: 'byHeader' },
      idempotency: true,
      rateLimit: { limit: 1, per: '1h' },
    };
    const { whileBusy, client } = await start(
      kit,
      { pay },
      (app, { middleware, handler }) => app.post('/pay', middleware('pay'), kit.json(), handler(work)),
      { handlers },
    );
    const neverShed = () => client.post('/pay').set(keyed.headers).set('x-priority', 'critical').send(keyed.body);
    expect(statusesOf(await whileBusy({ ...keyed, body: '{"amount":2}' }))).toEqual([503]);
    await neverShed().expect(200, { amount: 1 });
    expect(statusesOf(await whileBusy(keyed))).toEqual([503]);
    await neverShed().expect(200, { amount: 1 });
    expect(work).toHaveBeenCalledOnce();
  });

  it('does not wait for the body of a request that it sheds', async () => {
    const { port, events } = await start(kit, { pay: { extends: 'hasty', idempotency: true } }, (app, tools) => {
      const block = tools.handler(({ next }) => {
        process.nextTick(compute, 20);
        return next();
      });
      app.post('/pay', block, tools.middleware('pay'), kit.json(), tools.handler(vi.fn()));
    });
    const answers = await send(port, ['/busy', { ...keyed, headers: { ...keyed.headers, 'content-length': 1000 } }]);
    expect(statusesOf(answers)).toEqual([200, 503]);
    expect(namesOf(events)).toContain('request_shed');
  });

  it('keeps the body and the async context of a request that waits', async () => {
    const storage = new AsyncLocalStorage();
    const { whileBusy } = await start(kit, {}, (app, { middleware, handler }) => {
      const identify = handler(({ req, next }) => storage.run(req.headers['x-id'], next));
      const echo = handler((io) => io.send({ id: storage.getStore(), ...io.body() }));
      app.post('/pay', identify, middleware('patient'), kit.json(), echo);
    });
    const answers = await whileBusy(
      ...['a', 'b'].map((id) => ({ ...keyed, headers: { ...keyed.headers, 'x-id': id } })),
    );
    expect(answers.map(({ body }) => body)).toEqual(['{"id":"a","amount":1}', '{"id":"b","amount":1}']);
  });

  it('starts higher priorities first, and a critical request at once', async () => {
    const order = [];
    const { whileBusy } = await start(
      kit,
      { ranked: { loadShedding: { priority: 'byHeader' } } },
      (app, { resilient }) =>
        app.get(
          '/a',
          resilient((io) => io.send(String(order.push(io.req.headers['x-priority']))), 'ranked'),
        ),
      { handlers },
    );
    const priorities = ['low', 'normal', 'high', 'critical'];
    await whileBusy(...priorities.map((priority) => ({ path: '/a', headers: { 'x-priority': priority } })));
    expect(order).toEqual(priorities.toReversed());
  });

  it.each([
    ['throws', () => JSON.parse('{'), 'failed with'],
    ['returns something else', () => 'urgent', 'must return one of low, normal, high, critical'],
    ['rejects', () => Promise.reject(new Error('late')), 'synchronously'],
  ])('serves a request whose priority handler %s, and warns once', async (_, faulty, warning) => {
    const { whileBusy, logs } = await start(
      kit,
      { ranked: { loadShedding: { priority: 'faulty' } } },
      (app, { resilient }) =>
        app.get(
          '/a',
          resilient((io) => io.send('ok'), 'ranked'),
        ),
      { handlers: { faulty } },
    );
    expect(statusesOf(await whileBusy('/a', '/a'))).toEqual([200, 200]);
    expect(logs).toMatchObject([{ message: expect.stringContaining(warning) }]);
  });

  it('queues a request once, also under policies of two instances', async () => {
    const other = createResilience({ policies: POLICIES });
    onTestFinished(() => other.close());
    const { whileBusy } = await start(kit, {}, (app, { middleware, handler }) => {
      const inner = middleware('hasty', { resilience: other });
      app.get(
        '/a',
        middleware('patient'),
        inner,
        handler((io) => io.send('ok')),
      );
    });
    expect(statusesOf(await whileBusy('/a', '/a', '/busy'))).toEqual([200, 200, 200]);
  });

  it('sheds a request that would reach its total timeout in the queue', async () => {
    const { whileBusy, events } = await start(
      kit,
      { brief: { extends: 'patient', timeout: { total: '10ms' } } },
      (app, tools) => app.get('/a', tools.resilient(vi.fn(), 'brief')),
    );
    expect(statusesOf(await whileBusy('/a'))).toEqual([503]);
    expect(namesOf(events)).not.toContain('timeout');
  });

  it.each(['GET', 'POST'])('drops a waiting %s whose client leaves', async (method) => {
    const work = vi.fn();
    const { port, client, events, server } = await start(kit, {}, (app, { resilient }) =>
      app[method.toLowerCase()]('/a', resilient(work, 'patient')),
    );
    const socket = write(port, [...Array(30).fill('/busy'), { method, path: '/a' }]);
    server.once('request', () => socket.destroy());
    await until(() => socket.destroyed);
    // It is behind the other in the queue.
    await client.get('/busy').expect(200);
    expect(work).not.toHaveBeenCalled();
    expect(events).toEqual([]);
  });

  it('serves the queue while timers are fake, and reports the end of shedding', async () => {
    const { whileBusy, events } = await start(kit, {}, (app, { resilient }) => {
      app.get(
        '/a',
        resilient((io) => io.send('ok'), 'patient'),
      );
      app.get('/b', resilient(vi.fn(), 'hasty'));
      app.get(
        '/tick',
        kit.handler((io) => io.send(String(vi.advanceTimersByTime(10) && 'ok'))),
      );
    });
    vi.useFakeTimers();
    expect(statusesOf(await whileBusy('/a', '/b', '/b', '/tick'))).toEqual([200, 503, 503, 200]);
    vi.advanceTimersByTime(4900);
    expect(namesOf(events)).not.toContain('load_shedding_stopped');
    vi.advanceTimersByTime(100);
    expect(events.at(-1)).toMatchObject({ name: 'load_shedding_stopped', shed: 2 });
  });
});
