import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { clients } from './clients.js';
import { answer, failure, hang, instance, ok, redirect, reset, retry, stoppedUpstream, upstream } from './upstream.js';

const post = { method: 'POST', body: 'charge' };
const sendKey = { retry, idempotency: { send_key: true } };
const now = { 'retry-after': '0' };

describe.each(clients)('%s', (_name, client) => {
  it.each([
    ['a 500', answer(500)],
    ['a 503 without Retry-After', answer(503)],
    ['a 503 with a Retry-After that means nothing', answer(503, {}, { 'retry-after': 'soon' })],
    ['a 429 with X-Should-Retry: false', answer(429, {}, { 'x-should-retry': 'false' })],
    ['a reset', reset],
  ])('does not repeat a POST after %s', async (_case, step) => {
    const { url, received } = await upstream(step, ok);
    const error = await failure(client({ resilience: instance().resilience })(url, post));
    expect(error).toMatchObject({ retryable: false, details: { stopped: expect.anything() } });
    expect(received).toHaveLength(1);
  });

  it.each([
    ['a 429', answer(429)],
    ['a 503 with Retry-After', answer(503, {}, now)],
  ])('repeats a POST after %s, unless it was redirected there', async (_case, step) => {
    const send = client({ resilience: instance().resilience });
    const direct = await upstream(step, ok);
    await send(direct.url, post);
    expect(direct.received.map(({ body }) => body)).toEqual(['charge', 'charge']);

    const redirected = await upstream(redirect(303, '/receipt'), step, ok);
    await failure(send(redirected.url, post));
    expect(redirected.received.map(({ method }) => method)).toEqual(['POST', 'GET']);
  });

  it('repeats a POST whose connection was refused', async () => {
    const { resilience, retries } = instance();
    const error = await failure(client({ resilience })(`${await stoppedUpstream()}/pay?é=1`, post));
    expect(error.details.last_code).toBe('NETWORK_ERROR');
    expect(retries).toHaveLength(2);
  });

  it.each([302, 303, 307])('does not repeat a POST that a %i sent to a refused connection', async (status) => {
    const { url, received } = await upstream(redirect(status, await stoppedUpstream()));
    expect((await failure(client({ resilience: instance().resilience })(url, post))).code).toBe('NETWORK_ERROR');
    expect(received).toHaveLength(1);
  });

  it('does not repeat a POST whose server redirected to the same URL, then stopped', async () => {
    const shop = await upstream((response) => {
      shop.server.close();
      response.writeHead(303, { location: '/', connection: 'close' }).end();
    });
    const { resilience, retries } = instance();
    expect((await failure(client({ resilience })(shop.url, post))).code).toBe('NETWORK_ERROR');
    expect(retries).toEqual([]);
  });

  it.each([
    ['a PUT', { retry }, { method: 'PUT' }, 2],
    ["the caller's key", { retry }, { headers: { 'idempotency-key': 'k' } }, 2],
    ['an empty key', { retry }, { headers: { 'idempotency-key': '' } }, 1],
    ["the policy's word", { retry: { ...retry, idempotent: true } }, {}, 2],
    ["the request's word", { retry }, { resilience: { idempotent: true } }, 2],
    ["the request's word against it", { retry }, { method: 'PUT', resilience: { idempotent: false } }, 1],
  ])('goes by %s', async (_case, policy, request, expected) => {
    const { url, received } = await upstream(answer(500), ok);
    await client({ resilience: instance(policy).resilience })(url, { ...post, ...request }).catch(() => {});
    expect(received).toHaveLength(expected);
  });

  it('sends one generated key on all attempts, and waits out a 409', async () => {
    const { url, received } = await upstream(reset, answer(409, {}, now), ok);
    const send = client({ resilience: instance(sendKey).resilience });
    const headers = {};
    await send(url, { ...post, headers });
    await send(url, { ...post, method: 'PATCH', headers });
    await send(url, { ...post, headers: { 'Idempotency-Key': 'mine' } });
    await send(url);
    const keys = received.map(({ headers }) => headers['idempotency-key']);
    expect(keys).toEqual([keys[0], keys[0], keys[0], expect.any(String), 'mine', undefined]);
    expect(keys[0]).toMatch(/^[\da-f-]{36}$/);
    expect(keys[3]).not.toBe(keys[0]);
  });

  it("reports a 409 that does not end as the upstream's failure", async () => {
    const { url } = await upstream(answer(409, {}, now));
    const error = await failure(client({ resilience: instance(sendKey).resilience })(url, post));
    expect(error).toMatchObject({ statusCode: 502, details: { last_code: 'IDEMPOTENCY_IN_PROGRESS' } });
  });

  it.each([
    ['without Retry-After', answer(409), post],
    ['to a request without a key', answer(409, {}, now), {}],
  ])('takes a 409 %s as a conflict', async (_case, step, request) => {
    const { url } = await upstream(step, ok);
    expect((await failure(client({ resilience: instance(sendKey).resilience })(url, request))).code).toBe('CONFLICT');
  });

  it('sends a form with the same bytes each time', async () => {
    const { url, received } = await upstream(reset, ok);
    const body = new FormData();
    body.append('note "1"', 'é\nb');
    body.append('file', new Blob(['content'], { type: 'text/plain' }), 'a.txt');
    await client({ resilience: instance(sendKey).resilience })(url, { ...post, body });
    expect(received[1].body).toBe(received[0].body);
    const form = await new Response(received[1].body, { headers: received[1].headers }).formData();
    expect(form.get('note "1"')).toBe('é\r\nb');
    expect(form.get('file')).toMatchObject({ name: 'a.txt', type: 'text/plain', size: 7 });
  });

  it('gives a streamed body one attempt', async () => {
    const { url, received } = await upstream(answer(429), ok);
    const request = { method: 'PUT', body: Readable.from([Buffer.from('streamed')]) };
    expect((await failure(client({ resilience: instance().resilience })(url, request))).code).toBe('RATE_LIMITED');
    expect(received.map(({ body }) => body)).toEqual(['streamed']);
  });

  it.each([
    ['failed', { retry }, answer(500), {}],
    ['was answered, and the code after it failed', { retry }, ok, {}],
    ['had a generated key, and the code after it failed', sendKey, ok, {}],
    ['outlasted the outer attempt', { retry }, hang, { timeout: 300 }],
  ])('is not sent again by a policy around it when it %s', async (_case, policy, step, outer) => {
    const { url, received } = await upstream(step);
    const { resilience } = instance(policy, { config: { policies: { outer: { retry, ...outer } } } });
    const send = client({ resilience });
    const work = ({ attempt }) => send(`${url}/pay?nonce=${attempt}`, post).then(() => Promise.reject(new Error('x')));
    await failure(resilience.policy('outer').execute(work));
    await expect.poll(() => received.length, { timeout: 15_000 }).toBe(1);
  });

  it('asks retry.check, which can supply the result', async () => {
    const { url, received } = await upstream(reset);
    const handlers = { find: () => ({ done: true, result: { id: 7 } }) };
    const { resilience } = instance({ retry: { ...retry, check: 'find' } }, { handlers });
    expect((await client({ resilience })(url, post)).data).toEqual({ id: 7 });
    expect(received).toHaveLength(1);
  });

  it('neither hedges a POST nor falls back for it', async () => {
    const { url, received } = await upstream((response) => setTimeout(() => response.destroy(), 50));
    const { resilience } = instance({ hedge: { delay: 1, max_attempts: 2 }, fallback: { value: 'paid' } });
    expect((await failure(client({ resilience })(url, post))).code).toBe('CONNECTION_LOST');
    expect(received).toHaveLength(1);
  });
});
