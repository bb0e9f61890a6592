import { describe, expect, it } from 'vitest';
import { clients } from './clients.js';
import { answer, failure, instance, upstream } from './upstream.js';

const lastGood = { fallback: { last_good: '10m' } };
const goodThenDown = () => upstream(answer(200, { price: 5 }, { etag: '"1"', 'set-cookie': 'id=1' }), answer(503));

describe.each(clients)('%s', (_name, client) => {
  it.each([{ in_stock: false }, '123', null, false])('resolves with the fallback value %j', async (value) => {
    const { url } = await upstream(answer(503));
    const response = await client({ resilience: instance({ fallback: { value, status: 203 } }).resilience })(url);
    expect([response.status, response.data, response.header('x-resilience-fallback')]).toEqual([203, value, 'value']);
  });

  it('gives a handler the request', async () => {
    const { url } = await upstream(answer(503));
    const handlers = { spare: (error, { request }) => [error.code, request.url] };
    const { resilience } = instance({ fallback: { handler: 'spare' } }, { handlers });
    expect((await client({ resilience })(`${url}/a`)).data).toEqual(['SERVICE_UNAVAILABLE', `${url}/a`]);
  });

  it('serves the last good answer, marked, without cookies, as a fresh copy', async () => {
    const { url } = await goodThenDown();
    const send = client({ resilience: instance(lastGood).resilience });
    const fresh = await send(url);
    expect(fresh.header('x-resilience-fallback')).toBeUndefined();
    fresh.data.price = 0;
    const stale = await send(url);
    expect(stale.data).toEqual({ price: 5 });
    const headers = ['x-resilience-fallback', 'age', 'etag', 'set-cookie'].map(stale.header);
    expect(headers).toEqual(['last_good', expect.stringMatching(/^\d+$/), '"1"', undefined]);
  });

  it.each([
    ['query', '?page=2', {}],
    ['language', '', { 'accept-language': 'fr' }],
    ['token', '', { authorization: 'b' }],
    ['cookie', '', { cookie: 'id=2' }],
    ['API key', '', { 'x-api-key': 'b' }],
  ])('has no last good answer for another %s', async (_case, query, other) => {
    const { url } = await goodThenDown();
    const send = client({ resilience: instance(lastGood).resilience });
    const headers = { authorization: 'a' };
    await send(url, { headers });
    expect((await failure(send(url + query, { headers: { ...headers, ...other } }))).code).toBe('SERVICE_UNAVAILABLE');
    expect((await send(url, { headers })).data).toEqual({ price: 5 });
  });

  it('goes by scope, where there is one, and refuses a caller without a name', async () => {
    const { url } = await goodThenDown();
    const handlers = { tenant: (request) => request.headers.get('x-tenant') };
    const send = client({
      resilience: instance({ fallback: { last_good: '10m', scope: 'tenant' } }, { handlers }).resilience,
    });
    await send(url, { headers: { 'x-tenant': 'a', authorization: 'old' } });
    expect((await send(url, { headers: { 'x-tenant': 'a', authorization: 'new' } })).data).toEqual({ price: 5 });
    expect((await failure(send(url, { headers: { 'x-tenant': 'b' } }))).code).toBe('SERVICE_UNAVAILABLE');
    expect((await failure(send(url))).code).toBe('CONFIG_ERROR');
  });

  it('does not share an answer that was got with credentials from beforeAttempt', async () => {
    const { url } = await goodThenDown();
    const { resilience, lines } = instance(lastGood);
    const users = ['alice', 'bob'];
    const send = client({ resilience, beforeAttempt: ({ headers }) => headers.set('authorization', users.shift()) });
    await send(url);
    expect((await failure(send(url))).code).toBe('SERVICE_UNAVAILABLE');
    expect(lines.join()).toContain('fallback.scope');
  });

  it.each([
    ['Accept-Encoding, X-Tenant', 503],
    ['*', 503],
    ['Accept-Encoding, Origin, Authorization, X-Unsent', 200],
  ])('after an answer with Vary: %s, another tenant gets %i', async (vary, status) => {
    const { url } = await upstream(answer(200, {}, { vary }), answer(503));
    const send = client({ resilience: instance(lastGood).resilience });
    const ask = (tenant) => send(url, { headers: { 'x-tenant': tenant, authorization: 'service' } });
    await ask('a');
    expect((await ask('b').catch((error) => error.response)).status).toBe(status);
  });

  it('remembers a POST that only reads, by its body, and never a PUT', async () => {
    const send = client({ resilience: instance(lastGood).resilience });
    const search = await goodThenDown();
    const query = (body) => send(search.url, { method: 'POST', body, resilience: { idempotent: true } });
    await query('a');
    expect((await query('a')).data).toEqual({ price: 5 });
    expect((await failure(query('b'))).code).toBe('SERVICE_UNAVAILABLE');

    const store = await goodThenDown();
    await send(store.url, { method: 'PUT', body: 'a' });
    expect((await failure(send(store.url, { method: 'PUT', body: 'a' }))).code).toBe('SERVICE_UNAVAILABLE');
  });

  it('does not remember a body over the limit', async () => {
    const { url } = await upstream(answer(200, 'x'.repeat(1024 * 1024)), answer(503));
    const send = client({ resilience: instance(lastGood).resilience });
    expect((await send(url)).data).toHaveLength(1024 * 1024);
    expect((await failure(send(url))).code).toBe('SERVICE_UNAVAILABLE');
  });
});
