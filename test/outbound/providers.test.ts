import { describe, expect, it } from 'vitest';
import { clients } from './clients.js';
import { answer, failure, hang, instance, ok, reset, retry, upstream } from './upstream.js';

describe.each(clients)('%s', (_, client) => {
  const post = { method: 'POST', body: 'a' };
  const keyed = { ...post, headers: { 'Idempotency-Key': 'one' } };

  async function outcomeOf(steps, request, policy = { retry }) {
    const { url, received } = await upstream(...steps);
    const sending = client({ resilience: instance(policy).resilience })(url, request);
    return [await sending.then(({ status }) => status).catch(({ code }) => code), received.length];
  }

  it.each([
    ['after a lost connection is waited out', [reset, answer(409), ok], [200, 3]],
    ['at once is a conflict', [answer(409), ok], ['CONFLICT', 1]],
    ['after a 429 is a conflict', [answer(429), answer(409), ok], ['CONFLICT', 2]],
    ['that is replayed is a conflict', [reset, answer(409, {}, { 'idempotent-replayed': 'true' })], ['CONFLICT', 2]],
    ['that forbids a retry is a conflict', [reset, answer(409, {}, { 'x-should-retry': 'false' })], ['CONFLICT', 2]],
  ])('a 409 to a keyed request %s', async (_, steps, expected) => {
    expect(await outcomeOf(steps, keyed)).toEqual(expected);
  });

  it('a 409 to a request without a key is a conflict', async () => {
    expect(await outcomeOf([reset, answer(409), ok], { method: 'PUT' })).toEqual(['CONFLICT', 2]);
  });

  it('a 409 to a hedge does not end the attempt that it runs beside', async () => {
    let first;
    const held = (response) => {
      first = response;
    };
    const conflict = (response) => answer(409)(response.on('finish', () => setTimeout(ok, 50, first)));
    expect(await outcomeOf([held, conflict, hang], keyed, { hedge: { delay: 20, max_attempts: 2 } })).toEqual([200, 2]);
  });

  it('a 409 is waited out where the policy around the request retries', async () => {
    const { url } = await upstream(reset, answer(409), ok);
    const { resilience } = instance({}, { config: { policies: { outer: { retry } } } });
    const send = client({ resilience });
    expect((await resilience.policy('outer').execute(() => send(url, keyed))).status).toBe(200);
  });

  it.each([
    [425, {}, 2],
    [421, {}, 2],
    [503, { 'retry-after': '0' }, 2],
    [503, { 'retry-after-ms': '1' }, 1],
    [503, { 'ratelimit-remaining': '0', 'ratelimit-reset': '0' }, 1],
    [500, { 'stripe-should-retry': 'true' }, 1],
    [429, { 'stripe-should-retry': 'false' }, 1],
  ])('a write that meets %i with %j is sent %i times', async (status, headers, requests) => {
    expect((await outcomeOf([answer(status, {}, headers), ok], post))[1]).toBe(requests);
  });

  it("obeys a provider's word on a read", async () => {
    expect(await outcomeOf([answer(400, {}, { 'x-should-retry': 'true' }), ok], {})).toEqual([200, 2]);
    expect(await outcomeOf([answer(501), ok], {})).toEqual(['HTTP_SERVER_ERROR', 1]);
    const { url } = await upstream(answer(429, {}, { ratelimit: '"day";r=0;t=86400' }));
    const { details } = await failure(client({ resilience: instance().resilience })(url));
    expect(details).toMatchObject({ retry_after_ms: 86_400_000, stopped: expect.stringContaining('too_long') });
  });
});
