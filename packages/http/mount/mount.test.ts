import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { bodyParser } from '@koa/bodyparser';
import express5 from 'express';
import express4 from 'express4';
import createHttpError from 'http-errors';
import Koa3 from 'koa';
import Koa2 from 'koa2';
import supertest from 'supertest';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { OpcodeError } from '../../core/index.js';
import { mount } from './index.js';

const inExpress =
  (express) =>
  (site, options, { parser, trustProxy }) => {
    const app = express().set('trust proxy', trustProxy);
    if (parser) app.use(parser === 'json' ? express.json() : express.raw({ type: '*/*' }));
    return app.use('/ops/v1', mount(site, options)).use((_request, response) => response.send('the app'));
  };

const inKoa =
  (Koa) =>
  (site, options, { parser, trustProxy }) => {
    const app = Object.assign(new Koa({ proxy: trustProxy }), { silent: true });
    if (parser) app.use(bodyParser());
    return app.use(mount(site, { ...options, prefix: '/ops/v1/' })).use((context) => {
      context.body = 'the app';
    });
  };

describe.each([
  ['Express 4', inExpress(express4)],
  ['Express 5', inExpress(express5)],
  ['Koa 2', inKoa(Koa2)],
  ['Koa 3', inKoa(Koa3)],
])('in %s', (_name, build) => {
  async function start({ authorize = () => true, parser = undefined, trustProxy = false, failure = undefined } = {}) {
    const change = vi.fn(({ body }) => ({ json: body }));
    const onError = vi.fn();
    const routes = [
      { method: 'GET', path: '/', handle: ({ originalPath }) => ({ type: 'text/plain', text: originalPath }) },
      { method: 'GET', path: '/runs/:id', handle: ({ params, query }) => ({ json: [params.id, query.get('q')] }) },
      { method: 'GET', path: '/fail', handle: () => Promise.reject(failure) },
      { method: 'POST', path: '/change', handle: change },
    ];
    const server = build({ name: 'site', routes, onError }, { authorize }, { parser, trustProxy }).listen(
      0,
      '127.0.0.1',
    );
    await once(server, 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    const client = supertest(server);
    const host = `127.0.0.1:${server.address().port}`;
    return { client, host, change, onError, post: () => client.post('/ops/v1/change') };
  }

  it('serves its routes under the prefix', async () => {
    const { client } = await start();
    await client.get('/ops/v1?x=1').expect(200, '/ops/v1').expect('Content-Type', 'text/plain; charset=utf-8');
    await client.get('/ops/v1/').expect(200, '/ops/v1/').expect('Cache-Control', 'no-store');
    await client.get('/ops/v1/runs/a%2Fb%20%C3%A9?q=1').expect(200, ['a/b é', '1']);
    await client.head('/ops/v1/runs/a').expect(200);
    await client.get('/ops/v1/runs/%E0').expect(400, /URL-encoded/);
    await client.get('/ops/v1/change').expect(405).expect('Allow', 'POST');
  });

  it('leaves other paths to the app, without asking authorize', async () => {
    const authorize = vi.fn();
    const { client } = await start({ authorize });
    for (const path of ['/', '/ops/v10', '/ops/v1/other', '/ops/v1/runs/a/b'])
      await client.get(path).expect(200, 'the app');
    expect(authorize).not.toHaveBeenCalled();
  });

  it('gives authorize the request, and awaits it', async () => {
    const { post } = await start({ authorize: async (request) => request.get('x-role') === 'operator' });
    await post().set('X-Role', 'operator').expect(200);
    await post().expect(403, { error: { code: 'PERMISSION_DENIED', message: 'Not authorized' } });
  });

  it.each([
    ['a truthy value', () => 'yes', 403],
    ['a promise of false', async () => false, 403],
    ['an HTTP error', () => Promise.reject(createHttpError(401)), 401],
    ['a rejection with nothing', () => Promise.reject(), 500],
    ['a rejection with "route"', () => Promise.reject('route'), 500],
  ])('lets nothing in when authorize gives %s', async (_case, authorize, status) => {
    const { post, change } = await start({ authorize });
    await post().send({}).expect(status);
    expect(change).not.toHaveBeenCalled();
  });

  it.each([undefined, 'json', 'raw'])('reads a bounded JSON object with body parser %s', async (parser) => {
    const { post } = await start({ parser });
    await post().send({ option: 'é' }).expect(200, { option: 'é' });
    await post().expect(200, {});
    await post().type('json').expect(200, {});
    await post()
      .send([1])
      .expect(400, /JSON object/);
    await post()
      .send({ text: 'x'.repeat(70_000) })
      .expect(413, /64 KB/);
    await post()
      .type('form')
      .send('a=1')
      .expect(415, /application\/json/);
    await post().type('text/plain; application/json').send('{}').expect(415);
    await post().type('json').send('{"a":').expect(400);
  });

  it('refuses an endless body without waiting for its end', async () => {
    const { host, change } = await start();
    const request = httpRequest(`http://${host}/ops/v1/change`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
    });
    request.on('error', () => {}).write(' '.repeat(70_000));
    const [response] = await once(request, 'response');
    expect([response.statusCode, response.headers.connection, change.mock.calls]).toEqual([413, 'close', []]);
  });

  it('refuses changes from a page of another origin', async () => {
    const { post, host, change } = await start();
    for (const headers of [
      { 'Sec-Fetch-Site': 'cross-site' },
      { 'Sec-Fetch-Site': 'same-site', Origin: `http://${host}` },
      { Origin: 'null' },
      { Origin: 'http://127.0.0.1:1' },
      { Origin: 'http://other.example', 'X-Forwarded-Host': 'other.example' },
    ]) {
      await post()
        .set(headers)
        .send({})
        .expect(403, /another origin/);
    }
    expect(change).not.toHaveBeenCalled();
    await post()
      .set({ Origin: `http://${host}` })
      .expect(200);
    await post().set({ 'Sec-Fetch-Site': 'same-origin', Origin: 'https://public.example' }).expect(200);
  });

  it('takes the host from a proxy that the app trusts', async () => {
    const { post } = await start({ trustProxy: true });
    await post().set({ Origin: 'http://public.example:8080', 'X-Forwarded-Host': 'public.example:8080' }).expect(200);
  });

  it.each([
    [new OpcodeError('INVALID_TRANSITION', 'It has ended'), 409, 'INVALID_TRANSITION', 'It has ended'],
    [
      new OpcodeError('STORE_ERROR', 'db.internal is down'),
      503,
      'STORE_ERROR',
      'The store is full or cannot be reached.',
    ],
    [new Error('db.internal is down'), 500, 'EXECUTION_ERROR', 'The operation failed.'],
  ])('answers %s in JSON', async (failure, status, code, message) => {
    const { client, onError } = await start({ failure });
    await client.get('/ops/v1/fail').expect(status, { error: { code, message } });
    expect(onError.mock.calls).toEqual(status >= 500 ? [[failure]] : []);
  });
});

it.each([
  [undefined, /site\(\) needs an "authorize" function/],
  [{ authorize: true }, /"authorize" function/],
  [{ authorize: () => true, prefix: 'ops' }, /plain path/],
  [{ authorize: () => true, prefix: '/:tenant' }, /plain path/],
])('refuses the options %o', (options, message) => {
  expect(() => mount({ name: 'site', routes: [] }, options)).toThrow(message);
});
