import createError from 'http-errors';
import { describe, expect, test } from 'vitest';
import { OpcodeError } from '../../packages/core/index.js';
import { fail, kits, serve } from './harness.js';

const upstream = (status, headers = {}) =>
  Object.assign(new Error('stock.internal said no'), { response: { status, headers } });

describe.each(kits)('$name', (kit) => {
  const start = (work, options, config = {}) =>
    serve(
      kit,
      config,
      (app, tools) => {
        app.get('/bare', tools.handler(work));
        for (const method of ['get', 'post'])
          app[method](
            '/',
            tools.middleware(),
            tools.handler((io) => work(io, tools)),
          );
      },
      options,
    );

  test.each(['/', '/bare'])('hides what is internal from the client of %s, and logs it', async (path) => {
    const { client, logs } = await start(fail());
    const { body } = await client.get(path).expect(500);
    expect(body).toEqual({
      error: {
        code: 'EXECUTION_ERROR',
        message: 'The operation failed.',
        category: 'transient',
        retry_recommended: true,
        details: {},
        recovery_suggestions: ['Try again later.'],
        documentation: 'opcode-resilience/docs/errors.md#execution_error',
      },
    });
    expect(logs).toMatchObject([{ event: 'request_failed', message: expect.stringContaining('db.internal') }]);
  });

  test('debug shows the message and a stack that is cut short', async () => {
    const error = Object.assign(new Error('deep'), { stack: `Error: deep${'\n    at frame'.repeat(80)}` });
    const { body } = await (await start(fail(error), { errors: { debug: true } })).client.get('/');
    expect(body.error).toMatchObject({ message: 'deep', details: { truncated: true } });
    expect(body.error.details.stack.split('\n')).toHaveLength(50);
  });

  test('answers problem+json when asked', async () => {
    const error = new OpcodeError('NOT_FOUND', 'No such order', { details: { order: 7n } });
    const { client } = await start(fail(error), { errors: { documentationUrl: 'https://shop.test/errors' } });
    const { body } = await client
      .get('/')
      .accept('application/problem+json')
      .expect(404)
      .expect('Content-Type', 'application/problem+json');
    expect(body).toMatchObject({
      type: 'https://shop.test/errors#not_found',
      title: 'Not Found',
      status: 404,
      detail: 'No such order',
      details: { order: '7' },
    });
    await client
      .get('/')
      .accept('application/problem+json;q=0, */*')
      .expect('Content-Type', /^application\/json/);
  });

  test.each([{}, false])(
    "the app's http-errors keep status, headers and message (errorHandler: %j)",
    async (errors) => {
      const error = createError(401, 'Sign in first', { headers: { 'WWW-Authenticate': 'Bearer' } });
      await (await start(fail(error), { errors })).client
        .get('/')
        .expect(401, /Sign in first/)
        .expect('WWW-Authenticate', 'Bearer');
    },
  );

  test.each([401, 404, 429, 500])("an upstream's %i is a 502 that names no host", async (status) => {
    const { text, headers } = await (await start(fail(upstream(status, { 'set-cookie': 'a=1' })))).client
      .get('/')
      .expect(502);
    expect(text).not.toContain('internal');
    expect(headers).not.toHaveProperty('set-cookie');
  });

  test.each(['/', '/bare'])('error rules apply on %s', async (path) => {
    const errors = [
      { match: { name: 'RangeError' }, code: 'SOLD_OUT', http_status: 410, recovery_suggestions: ['Pick another'] },
    ];
    const { client } = await start(fail(new RangeError('row 7')), {}, { errors });
    const { body } = await client.get(path).expect(410);
    expect(body.error).toMatchObject({ code: 'SOLD_OUT', recovery_suggestions: ['Pick another'] });
  });

  test('mapErrors: false hands the original to error middleware', async () => {
    const original = new RangeError('mine');
    const errors = kit.catcher((error) => [400, { same: error === original }]);
    const { client } = await serve(
      kit,
      { policies: { p: { map_errors: false } } },
      (app, { resilient }) => app.get('/', resilient(fail(original), 'p')),
      { errors },
    );
    await client.get('/').expect(400, { same: true });
  });

  const policies = {
    retrying: { retry: { max_attempts: 2, delay: 0 } },
    breaking: { circuit_breaker: { consecutive_failures: 1, cooldown: '1h' } },
  };
  const call = (resilience, name) => resilience.policy(name).execute(fail());
  test.each([
    ['a policy has given up', 'get', (_io, { resilience }) => call(resilience, 'retrying')],
    [
      "a dependency's breaker is open",
      'get',
      (_io, { resilience }) => call(resilience, 'breaking').catch(() => call(resilience, 'breaking')),
    ],
    ['an upstream said so', 'get', fail(upstream(503, { 'x-should-retry': 'false' }))],
    ['a write had started', 'post', fail()],
  ])('tells clients not to retry when %s', async (_when, method, work) => {
    const { client } = await start(work, {}, { policies });
    const { body } = await client[method]('/').expect('X-Should-Retry', 'false');
    expect(body.error.retry_recommended).toBe(false);
  });
});

test.each(kits)('$name: a GET that fails after a write inside it must not be repeated', async (kit) => {
  const policies = { p: {}, charge: { retry: { max_attempts: 1, idempotent: false } } };
  const { client } = await serve(kit, { policies }, (app, { middleware, handler, resilience }) => {
    const charge = () => resilience.policy('charge').execute(() => 'charged');
    app.get(
      '/',
      middleware('p'),
      handler(() => charge().then(fail())),
    );
  });
  await client.get('/').expect(500).expect('X-Should-Retry', 'false');
});
