import { text } from 'node:stream/consumers';
import axios from 'axios';
import { describe, expect, it, vi } from 'vitest';
import { answer, drip, failure, instance, ok, redirect, retry, until, upstream } from '../../test/outbound/upstream.js';
import { isOpcodeError, OpcodeError } from '../core/index.js';
import { wrapFetch } from '../fetch/index.js';
import { wrapAxios } from './index.js';

const wrapped = (policy?: object, defaults = {}, options = {}) =>
  wrapAxios(axios.create({ proxy: false, ...defaults }), { resilience: instance(policy).resilience, ...options });

describe('wrapping', () => {
  it('runs interceptors and transforms once, and sends the same bytes', async () => {
    const { url, received } = await upstream(answer(500), ok);
    const [transformRequest, transformResponse] = [vi.fn(JSON.stringify), vi.fn((data) => JSON.parse(data))];
    const [onRequest, onResponse] = [vi.fn((config) => config), vi.fn((response) => response)];
    const http = wrapped(undefined, { transformRequest, transformResponse });
    http.interceptors.request.use(onRequest);
    http.interceptors.response.use(onResponse);
    expect((await http.put(url, { a: 1 })).data).toEqual({ ok: true });
    expect(received.map(({ body }) => body)).toEqual(['{"a":1}', '{"a":1}']);
    for (const spy of [transformRequest, transformResponse, onRequest, onResponse]) expect(spy).toHaveBeenCalledOnce();
  });

  it('returns the instance, and changes nothing the second time', async () => {
    const { url, received } = await upstream(answer(500));
    const http = wrapped();
    expect(wrapAxios(http, { resilience: instance({}).resilience })).toBe(http);
    await failure(http.get(url));
    expect(received).toHaveLength(3);
  });

  it('covers a child instance, which can be wrapped with another policy', async () => {
    const { url, received } = await upstream(answer(500));
    const parent = wrapped();
    await failure(parent.create().get(url));
    await failure(parent.create().create({ adapter: 'fetch' }).get(url));
    expect(received.splice(0)).toHaveLength(6);
    expect((await failure(parent.create().get(url, { signal: AbortSignal.abort() }))).code).toBe('CANCELLED');
    const { resilience } = instance({ retry: { ...retry, max_attempts: 2 } });
    await failure(wrapAxios(parent.create(), { resilience }).get(url));
    expect(received).toHaveLength(2);
  });

  it('covers an adapter that is chosen later, without multiplying attempts', async () => {
    const { url, received } = await upstream(answer(500));
    const http = wrapped();
    await failure(http.get(url, { adapter: 'fetch' }));
    expect(received.splice(0)).toHaveLength(3);
    const ours = http.defaults.adapter;
    http.defaults.adapter = (config) => ours(config);
    await failure(http.get(url));
    expect(received.splice(0)).toHaveLength(3);
    const env = { fetch: wrapFetch(fetch, { resilience: instance().resilience }) };
    await failure(http.get(url, { adapter: 'fetch', env }));
    expect(received).toHaveLength(3);
  });

  it('sends the URL, params and bytes that it was given, though the caller reuses them', async () => {
    const { url, received } = await upstream(answer(500), ok);
    const [address, params, data] = [new URL(`${url}/a`), new URLSearchParams('page=1'), new Uint8Array([65])];
    const sent = wrapped().put(address, data.buffer, { params });
    address.pathname = '/b';
    params.set('page', '2');
    data.fill(66);
    await sent;
    expect(received.map((request) => request.url + request.body)).toEqual(['/a?page=1A', '/a?page=1A']);
  });

  it('says what it needs', () => {
    expect(() => wrapAxios({})).toThrow('axios instance');
  });

  it.each([
    [{ baseURL: 'http://a.test/v1//', url: '//b.test/x', allowAbsoluteUrls: false }, 'http://a.test'],
    [{ baseURL: 'http://a.test', url: 'http://user:pass@b.test:81/x' }, 'http://b.test:81'],
    [{ baseURL: 'http://a.test' }, 'http://a.test'],
    [{ url: '/x', socketPath: '/run/app.sock' }, 'unix:/run/app.sock'],
    [{ url: '/x' }, 'unknown origin'],
  ])('finds the target of %j', async (config, target) => {
    const { resilience, retries } = instance();
    const adapter = () => Promise.reject(new Error('down'));
    await failure(wrapAxios(axios.create({ adapter }), { resilience }).request(config));
    expect(retries[0].target).toBe(target);
  });
});

describe('errors', () => {
  it('are axios errors too, after exhaustion', async () => {
    const { url } = await upstream(answer(503, { reason: 'busy' }));
    const error = await failure(wrapped().get(url));
    expect([isOpcodeError(error), axios.isAxiosError(error), axios.isCancel(error)]).toEqual([true, true, false]);
    expect([error instanceof axios.AxiosError, error instanceof OpcodeError, error.name]).toEqual([
      true,
      true,
      'OpcodeError',
    ]);
    expect([error.status, error.response.data, error.config.url]).toEqual([503, { reason: 'busy' }, url]);
    expect([error.request.method, error.cause.code]).toEqual(['GET', 'ERR_BAD_RESPONSE']);
    expect(Object.keys(error.toJSON())).toEqual(['code', 'message', 'details']);
  });

  it("each carry their own request's config when a breaker is open", async () => {
    const { url } = await upstream(answer(500));
    const http = wrapped({ circuit_breaker: { consecutive_failures: 1 } });
    await failure(http.get(url));
    const errors = await Promise.all(['/a', '/b'].map((path) => failure(http.get(path, { baseURL: url }))));
    expect(errors.map((error) => [error.code, error.config.url, error.response])).toEqual([
      ['CIRCUIT_OPEN', '/a', undefined],
      ['CIRCUIT_OPEN', '/b', undefined],
    ]);
  });

  it('satisfy isCancel, for a signal and for a cancel token', async () => {
    const source = axios.CancelToken.source();
    const { url, received } = await upstream(() => source.cancel());
    const http = wrapped();
    for (const config of [
      { cancelToken: source.token },
      { cancelToken: source.token },
      { signal: AbortSignal.abort() },
    ]) {
      const error = await failure(http.get(url, config));
      expect([error.code, error.retryable, axios.isCancel(error)]).toEqual(['CANCELLED', false, true]);
      expect(error).toBeInstanceOf(axios.CanceledError);
    }
    await until(() => expect(received).toMatchObject([{ closed: true }]));
  });

  it("stay axios's own with mapErrors: false", async () => {
    const { url } = await upstream(answer(500));
    const http = wrapped(undefined, {}, { mapErrors: false });
    const error = await failure(http.get(url));
    expect(error).toBeInstanceOf(axios.AxiosError);
    expect(error.response.data).toEqual({ status: 500 });
    expect((await failure(http.get(url, { signal: AbortSignal.abort() }))).code).toBe('ERR_CANCELED');
  });

  it('can be sent again by an interceptor, under the policy and with the same key', async () => {
    const { url, received } = await upstream(answer(401), answer(500), ok);
    const http = wrapped({ retry, idempotency: { send_key: true } });
    http.interceptors.response.use(undefined, (error) => {
      error.config.headers.Authorization = 'fresh';
      return http(error.config);
    });
    expect((await http.post(url, { a: 1 })).data).toEqual({ ok: true });
    expect(received.map(({ headers, body }) => [headers.authorization, body])).toEqual([
      [undefined, '{"a":1}'],
      ['fresh', '{"a":1}'],
      ['fresh', '{"a":1}'],
    ]);
    expect(new Set(received.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  });
});

describe('a custom adapter', () => {
  it('may reject with an error of its own that has a response', async () => {
    const adapter = vi.fn(() => Promise.reject(Object.assign(new Error('no'), { response: { status: 503, data: 1 } })));
    const error = await failure(wrapped(undefined, { adapter }).get('/x'));
    expect([error.status, error.response.data, adapter.mock.calls.length]).toEqual([503, 1, 3]);
  });

  it('may answer without headers', async () => {
    const adapter = vi.fn().mockResolvedValueOnce({ status: 200, data: 'x' }).mockRejectedValue(new Error('down'));
    const http = wrapped({ fallback: { last_good: '1m' } }, { adapter });
    expect([(await http.get('/x')).data, (await http.get('/x')).data]).toEqual(['x', 'x']);
  });

  it('does not see what it added to the headers of an earlier attempt', async () => {
    const seen: unknown[] = [];
    const adapter = async ({ headers }) => {
      seen.push(headers.get('cookie'));
      headers.set('cookie', 'id=1');
      throw new Error('down');
    };
    await failure(wrapped(undefined, { adapter }).get('/x'));
    expect(seen).toEqual([undefined, undefined, undefined]);
  });
});

describe("axios's options", () => {
  it('validateStatus decides what is a failure', async () => {
    const { url, received } = await upstream(answer(500), answer(202));
    expect((await wrapped().get(url, { validateStatus: null })).status).toBe(500);
    const error = await failure(wrapped().get(url, { validateStatus: (status) => status === 200 }));
    expect([error.status, error.category, received.length]).toEqual([202, 'permanent', 2]);
  });

  it.each(['http', 'fetch'])('a buffered body is inside the timeout, over %s', async (adapter) => {
    const { url, received } = await upstream(drip(200));
    expect((await failure(wrapped({ timeout: 300 }, { adapter }).get(url))).code).toBe('TIMEOUT_ERROR');
    await until(() => expect(received.filter(({ closed }) => !closed)).toEqual([]));
  });

  it.each(['http', 'fetch'])('a body that breaks off is ambiguous, over %s', async (adapter) => {
    const { url, received } = await upstream((response) => response.write('half', () => response.destroy()));
    expect((await failure(wrapped(undefined, { adapter }).post(url))).category).toBe('ambiguous');
    expect(received).toHaveLength(1);
  });

  it("axios's timeout limits each attempt, and the deadline that is sent", async () => {
    const { url, received } = await upstream(() => {});
    const error = await failure(wrapped({ retry, propagate_deadline: true }).get(url, { timeout: 200 }));
    expect([error.details.last_code, error.cause.code]).toEqual(['TIMEOUT_ERROR', 'ECONNABORTED']);
    await until(() => expect(received[0].headers['x-request-timeout-ms']).toBe('200'));
  });

  it('a response over maxContentLength is not asked for again', async () => {
    const { url, received } = await upstream(ok);
    await failure(wrapped().get(url, { maxContentLength: 2 }));
    expect(received).toHaveLength(1);
  });

  it('streams: discarded ones are closed, and the last can be read', async () => {
    const { url, received } = await upstream(drip(500), drip(500), answer(500, 'last'));
    const error = await failure(wrapped().get(url, { responseType: 'stream', maxContentLength: 1000 }));
    expect(await text(error.response.data)).toBe('"last"');
    await until(() => expect(received.map(({ closed }) => closed)).toEqual([true, true, true]));
  });

  it('beforeRedirect is still called', async () => {
    const { url } = await upstream(redirect(303, '/next'), ok);
    const beforeRedirect = vi.fn();
    await wrapped().post(url, {}, { beforeRedirect });
    expect(beforeRedirect).toHaveBeenCalledOnce();
  });

  it('a POST is repeated after a DNS failure', async () => {
    const lookup = vi.fn((_host, _options, done) => done(Object.assign(new Error('no name'), { code: 'ENOTFOUND' })));
    await failure(wrapped().post('http://localhost/', {}, { lookup }));
    expect(lookup).toHaveBeenCalledTimes(3);
  });

  it('a custom adapter may have followed a redirect, so its POST is not repeated', async () => {
    const { url, received } = await upstream(answer(429), ok);
    await failure(wrapped(undefined, { adapter: (config) => axios.getAdapter('http')(config) }).post(url));
    expect(received).toHaveLength(1);
  });

  it('a fallback value skips transformResponse', async () => {
    const { url } = await upstream(answer(500));
    const transformResponse = (data) => JSON.parse(data);
    const response = await wrapped({ fallback: { value: { a: 1 } } }).get(url, { transformResponse });
    expect([response.data, response.config.transformResponse]).toEqual([{ a: 1 }, transformResponse]);
  });

  it('last_good does not share an answer to params from beforeAttempt', async () => {
    const { url } = await upstream(ok, answer(503));
    const users = ['alice', 'bob'];
    const beforeAttempt = (config) => Object.assign(config, { params: { user: users.shift() } });
    const http = wrapped({ fallback: { last_good: '1m' } }, {}, { beforeAttempt });
    await http.get(url);
    expect((await failure(http.get(url))).status).toBe(503);
  });

  it('last_good tells auth and params apart, and keeps bytes', async () => {
    const bytes = Buffer.from([0, 255, 128]);
    const { url } = await upstream((response) => response.end(bytes), answer(503));
    const http = wrapped({ fallback: { last_good: '1m' } }, { responseType: 'arraybuffer' });
    const config = { auth: { username: 'a', password: 'p' }, params: { page: 1 } };
    await http.get(url, config);
    expect((await http.get(url, config)).data).toEqual(bytes);
    expect((await failure(http.get(url, { ...config, auth: { username: 'b', password: 'p' } }))).status).toBe(503);
    expect((await failure(http.get(url, { ...config, params: { page: 2 } }))).status).toBe(503);
  });
});
