import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer } from 'node:http';
import * as http2 from 'node:http2';
import { createServer as createTcpServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import axios from 'axios';
import nodeFetch2 from 'node-fetch';
import nodeFetch3 from 'node-fetch3';
import { ProxyAgent, fetch as undiciFetch } from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapAxios } from '../../packages/axios/index.js';
import { wrapFetch } from '../../packages/fetch/index.js';
import { answer, failure, hang, instance, ok, retry, until, upstream } from '../outbound/upstream.js';
import { closedPort, codeOf, host, listen } from './support.js';

describe('a proxy', () => {
  async function refusing(status: number) {
    const tunnels = vi.fn((_, socket) => socket.end(`HTTP/1.1 ${status} No\r\ncontent-length: 0\r\n\r\n`));
    const dispatcher = new ProxyAgent(`http://${host}:${await listen(createServer().on('connect', tunnels))}`);
    onTestFinished(() => dispatcher.destroy());
    const { url } = await upstream(ok);
    const send = (resilience, init) => wrapFetch(undiciFetch, { resilience })(url, { dispatcher, ...init });
    return { tunnels, send };
  }

  it.each(['GET', 'POST'])('that answers CONNECT with 503 is an unreachable target, for a %s', async (method) => {
    const { tunnels, send } = await refusing(503);
    const { resilience } = instance({
      retry,
      circuit_breaker: { consecutive_failures: 3 },
      fallback: { value: 'spare' },
    });
    const outcome = await send(resilience, { method }).then(
      (response) => response.json(),
      (error) => error.details.last_code,
    );
    expect(outcome).toBe(method === 'GET' ? 'spare' : 'NETWORK_ERROR');
    expect([tunnels.mock.calls.length, resilience.breakers()[0].state]).toEqual([3, 'open']);
  });

  it.each([
    [407, 'AUTHENTICATION_FAILED'],
    [403, 'PERMISSION_DENIED'],
  ])('that answers CONNECT with %i is not asked again', async (status, code) => {
    const { tunnels, send } = await refusing(status);
    expect(await failure(send(instance().resilience))).toMatchObject({ code, statusCode: 502 });
    expect(tunnels).toHaveBeenCalledTimes(1);
  });

  it('that answers the request with 407 is not asked again', async () => {
    const { url, received } = await upstream(answer(407));
    const { resilience } = instance();
    expect((await failure(wrapFetch({ resilience })(url))).category).toBe('permanent');
    expect((await failure(wrapAxios(axios.create({ proxy: false }), { resilience })(url))).category).toBe('permanent');
    expect(received).toHaveLength(2);
  });
});

it('a transport that aborts by itself has failed', async () => {
  const { url } = await upstream(hang);
  const { resilience } = instance();
  const impatient = (input) => fetch(input, { signal: AbortSignal.abort() });
  const adapter = () => Promise.reject(new axios.CanceledError());
  for (const call of [wrapFetch(impatient, { resilience }), wrapAxios(axios.create({ adapter }), { resilience })]) {
    expect((await failure(call(url))).details).toMatchObject({ last_code: 'CONNECTION_LOST' });
  }
});

it('HTTP/2 tells a refusal from a stream that may have run', async () => {
  const failed = async (port) => {
    const session = http2.connect(`http://${host}:${port}`).on('error', () => {});
    onTestFinished(() => session.destroy());
    return codeOf(once(session.request({ ':path': '/' }), 'response'));
  };
  const closing = (code) =>
    listen(http2.createServer().on('stream', (stream) => stream.on('error', () => {}).close(code)));
  expect(await failed(await closedPort())).toBe('NETWORK_ERROR');
  expect(await failed(await closing(http2.constants.NGHTTP2_REFUSED_STREAM))).toBe('NETWORK_ERROR');
  expect(await failed(await closing(http2.constants.NGHTTP2_INTERNAL_ERROR))).toBe('CONNECTION_LOST');
});

describe.each(Object.entries({ fetch, undiciFetch, nodeFetch2, nodeFetch3 }))('%s', (_, inner) => {
  it('knows a request that cannot be built', async () => {
    const { url, received } = await upstream(ok);
    const { resilience } = instance({ retry, circuit_breaker: { consecutive_failures: 1 } });
    const circular = {};
    circular.self = circular;
    for (const send of [
      () => inner('/relative'),
      () => inner(url.replace('http', 'ftp')),
      () => inner(url, { body: 'in a GET' }),
      () => inner(url, { method: 'NO GOOD' }),
      () => inner(url, { headers: { 'no good': 'a' } }),
      () => inner(url, { headers: { name: 'łódź' } }),
      () => inner(url, { method: 'POST', body: JSON.stringify(circular) }),
      () => inner(url, { method: 'POST', body: JSON.stringify(1n) }),
    ]) {
      expect((await failure(resilience.policy().execute(send))).code, String(send)).toBe('NON_RETRYABLE');
    }
    expect([received.length, resilience.breakers()[0].state]).toEqual([0, 'closed']);
  });

  it.each(['identity', 'gzip'])('frees the socket of a discarded %s body', async (encoding) => {
    const start = (encoding === 'gzip' ? gzipSync : Buffer.from)(randomBytes(200_000)).subarray(0, 150_000);
    const large = (response) => response.writeHead(503, { 'content-encoding': encoding }).write(start);
    const { url, received } = await upstream(large, large, ok);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    expect((await wrapFetch(inner, { resilience: instance().resilience })(url, { agent })).status).toBe(200);
    await until(() => expect(received.map(({ closed }) => closed)).toEqual([true, true, true]));
  });

  it.each(['OK', 'Très bien', 'Успех'])('remembers a response whose status text is %s', async (statusText) => {
    const replies = [`200 ${statusText}`, '500 No'];
    const reply = (socket) =>
      socket.end(`HTTP/1.1 ${replies.shift()}\r\nconnection: close\r\ncontent-length: 2\r\n\r\nhi`);
    const url = `http://${host}:${await listen(createTcpServer((socket) => socket.once('data', () => reply(socket))))}`;
    const send = wrapFetch(inner, { resilience: instance({ fallback: { last_good: '1m' } }).resilience });
    expect(await (await send(url)).text()).toBe('hi');
    const stale = await send(url);
    expect([stale.status, await stale.text()]).toEqual([200, 'hi']);
  });

  it.each([
    ['{"code":"spent"}', 1],
    ['', 3],
  ])('lets a rule and then the caller read the body %j', async (body, requests) => {
    const { url, received } = await upstream((response) =>
      response.writeHead(429, { 'content-type': 'application/json' }).end(body),
    );
    const { resilience } = instance({ retry, errors: [{ match: { body: { code: 'spent' } }, category: 'permanent' }] });
    const response = await wrapFetch(inner, { resilience })(url);
    expect([await response.text(), received.length]).toEqual([body, requests]);
    expect(response.headers.get('x-should-retry')).toBe(requests > 1 ? 'false' : null);
  });
});
