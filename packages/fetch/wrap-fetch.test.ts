import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  answer,
  drip,
  failure,
  hang,
  instance,
  ok,
  redirect,
  reset,
  retry,
  stoppedUpstream,
  until,
  upstream,
} from '../../test/outbound/upstream.js';
import { wrapFetch } from './index.js';

const wrapped = (policy?: object, options = {}) =>
  wrapFetch(fetch, { resilience: instance(policy).resilience, ...options });

describe("fetch's contract", () => {
  it.each([true, false])('an error status resolves with the last response (mapErrors: %s)', async (mapErrors) => {
    const { url } = await upstream(answer(500), answer(502), answer(503, 'last'));
    const response = await wrapped(undefined, { mapErrors })(url);
    expect([response.status, response.url, await response.json()]).toEqual([503, `${url}/`, 'last']);
  });

  it('takes a Request, or inherited members, as its options', async () => {
    const { url, received } = await upstream(ok);
    await wrapped()(url, new Request(url, { method: 'POST', body: 'a' }));
    await wrapped()(url, Object.create({ method: 'PUT', body: 'b' }));
    expect(received.map(({ method, body }) => method + body)).toEqual(['POSTa', 'PUTb']);
  });

  it('names a cancellation after the reason of its signal', async () => {
    const { url } = await upstream(hang);
    const signals = [AbortSignal.abort(), AbortSignal.timeout(1)];
    const errors = await Promise.all(signals.map((signal) => failure(wrapped()(url, { signal }))));
    expect(errors.map(({ code, name }) => `${code} ${name}`)).toEqual([
      'CANCELLED AbortError',
      'CANCELLED TimeoutError',
    ]);
  });

  it.each([
    ['a permanent status', { retry }, {}, answer(404, 'body')],
    ['a POST', { retry }, { method: 'POST' }, answer(500, 'body')],
    ['a refusal to retry', { retry }, {}, answer(500, 'body', { 'x-should-retry': 'false' })],
    ['a wait that is too long', { retry }, {}, answer(429, 'body', { 'retry-after': '3600' })],
    ['a breaker that opens', { retry, circuit_breaker: { consecutive_failures: 2 } }, {}, answer(500, 'body')],
    ['hedges that all fail', { hedge: { delay: 1, max_attempts: 3 } }, {}, answer(500, 'body')],
  ])('the response is readable after %s', async (_case, policy, init, step) => {
    const { url } = await upstream(step);
    expect(await (await wrapped(policy)(url, init)).json()).toBe('body');
  });

  it('it rejects when the last attempt got no response', async () => {
    const { url } = await upstream(answer(500), reset);
    const error = await failure(wrapped()(url));
    expect([error.code, error.cause.name]).toEqual(['RETRY_EXHAUSTED', 'TypeError']);
  });

  it('it rejects, and never throws, on bad arguments', async () => {
    const { resilience, retries } = instance({ retry, fallback: { value: 1 } });
    const { url } = await upstream(ok);
    for (const init of [{ headers: { 'bad name': '1' } }, { body: 'on a GET' }, { method: 'TRACE' }]) {
      await expect(wrapFetch(fetch, { resilience })(url, init)).rejects.toThrow();
    }
    expect(retries).toEqual([]);
  });

  it('a manual redirect is a response, and leaves no doubt about a refused POST', async () => {
    const { url } = await upstream(redirect(302, '/next'));
    const { resilience, retries } = instance();
    const resilientFetch = wrapFetch(fetch, { resilience });
    expect((await resilientFetch(url, { redirect: 'manual' })).status).toBe(302);
    await failure(resilientFetch(await stoppedUpstream(), { method: 'POST', redirect: 'manual' }));
    expect(retries).toHaveLength(2);
  });

  it('a body that is read as a stream outlives the timeout', async () => {
    const { url } = await upstream((response) => {
      response.write('slow ');
      setTimeout(() => response.end('body'), 1200);
    });
    const response = await wrapped({ timeout: 1000, retry: { ...retry, max_attempts: 10 } })(url);
    expect(await text(response.body)).toBe('slow body');
  });

  it.each([{}, { fallback: { last_good: '1m' } }])('a buffered read has the timeout again, under %j', async (more) => {
    const { url, received } = await upstream(drip(200));
    const response = await wrapped({ timeout: 500, retry: { ...retry, max_attempts: 10 }, ...more })(url);
    expect((await failure(response.text())).code).toBe('TIMEOUT_ERROR');
    await until(() => expect(received.filter(({ closed }) => !closed)).toEqual([]));
  });

  it('the arguments count as they were at the call', async () => {
    const { url, received } = await upstream(answer(500), ok);
    const [target, body, headers] = [new URL(`${url}/a`), Buffer.from('one'), new Headers({ 'x-n': '1' })];
    const call = wrapped()(target, { method: 'put', body, headers });
    target.pathname = '/b';
    body.write('two');
    headers.set('x-n', '2');
    await call;
    expect(received).toMatchObject(Array(2).fill({ url: '/a', body: 'one', headers: { 'x-n': '1' } }));
  });
});

describe('a Request', () => {
  it('is sent again with its body and headers', async () => {
    const { url, received } = await upstream(answer(429), ok);
    const request = new Request(url, { method: 'POST', body: new URLSearchParams('a=1'), headers: { 'x-n': '1' } });
    await wrapped()(request);
    const headers = { 'x-n': '1', 'content-type': 'application/x-www-form-urlencoded;charset=UTF-8' };
    expect(received).toMatchObject(Array(2).fill({ method: 'POST', body: 'a=1', headers }));
    expect(request.bodyUsed).toBe(true);
  });

  it('gets one attempt if its body is a stream', async () => {
    const { url, received } = await upstream(answer(500), ok);
    const request = new Request(url, { method: 'PUT', body: new Blob(['streamed']).stream(), duplex: 'half' });
    expect((await wrapped()(request)).status).toBe(500);
    expect(received).toMatchObject([{ body: 'streamed' }]);
  });

  it('is cancelled by its own signal', async () => {
    const { url, received } = await upstream(hang);
    const controller = new AbortController();
    const call = failure(wrapped()(new Request(url, { signal: controller.signal })));
    await until(() => expect(received).toHaveLength(1));
    controller.abort();
    expect((await call).code).toBe('CANCELLED');
  });
});

describe('fallbacks', () => {
  const lastGood = { fallback: { last_good: '1m' } };

  it('a response that is being remembered still looks like one from fetch', async () => {
    const { url } = await upstream(redirect(302, '/next'), ok);
    const response = await wrapped(lastGood)(url);
    for (const each of [response.clone(), response]) {
      expect([each.url, each.redirected, await each.json()]).toEqual([`${url}/next`, true, { ok: true }]);
    }
  });

  it('a body that the caller cancels frees its socket, and is not remembered', async () => {
    const { url, received } = await upstream(drip(200), answer(503));
    const resilientFetch = wrapped(lastGood);
    const reader = (await resilientFetch(url)).body.getReader();
    await reader.read();
    const pending = reader.read();
    await reader.cancel();
    await pending;
    await until(() => expect(received[0].closed).toBe(true));
    expect((await resilientFetch(url)).status).toBe(503);
  });

  it('an answer without a body is remembered', async () => {
    const { url } = await upstream(answer(204), answer(503));
    const resilientFetch = wrapped(lastGood);
    await resilientFetch(url);
    expect((await resilientFetch(url)).status).toBe(204);
  });

  it('a handler may give a Response', async () => {
    const { url } = await upstream(answer(503));
    const handlers = { spare: () => new Response('plain', { status: 202 }) };
    const { resilience } = instance({ fallback: { handler: 'spare' } }, { handlers });
    const response = await wrapFetch(fetch, { resilience })(url);
    const mark = response.headers.get('x-resilience-fallback');
    expect([response.status, mark, await response.text()]).toEqual([202, 'handler', 'plain']);
  });
});

it('does not multiply attempts when wrapped twice', async () => {
  const { url, received } = await upstream(answer(500));
  await wrapFetch(wrapped(), { resilience: instance().resilience })(url);
  expect(received).toHaveLength(3);
});

it('says what it needs', () => {
  expect(() => wrapFetch('inventory', {})).toThrow('fetch function');
});

it('follows the global fetch when it is given none, even if it becomes the global one', async () => {
  onTestFinished(() => vi.unstubAllGlobals());
  const { url, received } = await upstream(answer(500), ok);
  const { resilience } = instance();
  const [early, original] = [wrapFetch(undefined, { resilience }), fetch];
  const later = vi.fn(original);
  vi.stubGlobal('fetch', later);
  await wrapFetch(early, { resilience })(url);
  expect(later).toHaveBeenCalledTimes(2);
  vi.stubGlobal('fetch', early);
  expect([(await fetch(url)).status, received.length]).toEqual([200, 3]);
});

it('gives a body that last_good records to a reader with its own buffer', async () => {
  const { url } = await upstream(ok, answer(500));
  const resilientFetch = wrapFetch({ resilience: instance({ fallback: { last_good: '1m' } }).resilience });
  const reader = (await resilientFetch(url)).body.getReader({ mode: 'byob' });
  while (!(await reader.read(new Uint8Array(4))).done);
  expect(await (await resilientFetch(url)).json()).toEqual({ ok: true });
});

it('resolves with what a stand-in for fetch answers, though it has no headers', async () => {
  const resilientFetch = wrapFetch(async () => ({ status: 500 }), { resilience: instance().resilience });
  expect(await resilientFetch(await stoppedUpstream())).toEqual({ status: 500 });
});
