import { writeFileSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loadResilience } from '../../packages/core/index.js';
import { clients } from './clients.js';
import { answer, failure, hang, instance, ok, reset, retry, stoppedUpstream, until, upstream } from './upstream.js';

describe.each(clients)('%s', (_name, client) => {
  it('retries a GET through an error status and a reset', async () => {
    const { url, received } = await upstream(answer(500), reset, ok);
    const { resilience, retries } = instance();
    expect((await client({ resilience })(`${url}/a?b=c`)).data).toEqual({ ok: true });
    expect(received).toHaveLength(3);
    expect(retries.map(({ target }) => target)).toEqual([url, url]);
  });

  it('reports the last status when attempts run out', async () => {
    const { url } = await upstream(answer(500), answer(503));
    const error = await failure(client({ resilience: instance().resilience })(url));
    expect(error).toMatchObject({
      code: 'RETRY_EXHAUSTED',
      details: { last_code: 'SERVICE_UNAVAILABLE', status_code: 503 },
    });
    expect(error.response.status).toBe(503);
    expect(error.attempts).toHaveLength(3);
  });

  it.each([
    ['a permanent status', answer(404), 'NOT_FOUND'],
    ['X-Should-Retry: false', answer(503, {}, { 'x-should-retry': 'false' }), 'SERVICE_UNAVAILABLE'],
    ['a Retry-After past max_delay', answer(429, {}, { 'retry-after': '3600' }), 'RATE_LIMITED'],
  ])('stops at %s', async (_case, step, code) => {
    const { url, received } = await upstream(step, ok);
    const error = await failure(client({ resilience: instance().resilience })(url));
    expect(error).toMatchObject({ code, retryable: false });
    expect(received).toHaveLength(1);
  });

  it('does not retry a bad URL', async () => {
    const { resilience, retries } = instance();
    expect(await failure(client({ resilience })('http://'))).toMatchObject({ category: 'permanent' });
    expect(retries).toEqual([]);
  });

  it('closes the socket of an attempt that timed out', async () => {
    const { url, received } = await upstream(hang);
    const error = await failure(client({ resilience: instance({ timeout: 500 }).resilience })(url));
    expect(error.code).toBe('TIMEOUT_ERROR');
    await until(() => expect(received.filter(({ closed }) => !closed)).toEqual([]));
  });

  it('opens a breaker for each origin', async () => {
    const [down, up] = [await upstream(answer(500)), await upstream(ok)];
    const send = client({ resilience: instance({ circuit_breaker: { consecutive_failures: 2 } }).resilience });
    await failure(send(`${down.url}/a`));
    await failure(send(`${down.url}/b`));
    expect((await failure(send(`${down.url}/c`))).code).toBe('CIRCUIT_OPEN');
    expect(down.received).toHaveLength(2);
    expect((await send(up.url)).status).toBe(200);
  });

  it("takes the request's policy, then the client's, then the binding, then default", async () => {
    const { url, host } = await upstream(answer(500));
    const twice = { retry: { ...retry, max_attempts: 2 } };
    const config = { policies: { own: twice, named: twice, bound: twice }, upstreams: { [`${host}/bound`]: 'bound' } };
    const { resilience, retries } = instance(twice, { config });
    await failure(client({ resilience, policy: 'named' })(`${url}/bound`, { resilience: 'own' }));
    await failure(client({ resilience, policy: 'named' })(`${url}/bound`));
    await failure(client({ resilience })(`${url}/bound?query`));
    await failure(client({ resilience })(`${url}/other`));
    expect(retries.map(({ policy }) => policy)).toEqual(['own', 'named', 'bound', 'default']);
  });

  it('sends a request with resilience: false once', async () => {
    const { url, received } = await upstream(reset);
    const error = await failure(client({ resilience: instance().resilience })(url, { resilience: false }));
    expect(error.name).not.toBe('OpcodeError');
    expect(received).toHaveLength(1);
  });

  it.each(['missing', true, null, { idempotnet: true }, { idempotent: 'false' }, { policy: 1 }])(
    'refuses resilience: %j before it sends anything',
    async (option) => {
      const { url, received } = await upstream(ok);
      const error = await failure(client({ resilience: instance().resilience })(url, { resilience: option }));
      expect(error.code).toBe('CONFIG_ERROR');
      expect(received).toEqual([]);
    },
  );

  it('refuses an unknown policy or option when it wraps', () => {
    expect(() => client({ resilience: instance().resilience, policy: 'missing' })).toThrow(/missing/);
    expect(() => client({ resilience: instance().resilience, polcy: 'default' })).toThrow(/polcy/);
  });

  it('follows a reload, in bindings and in named policies', async () => {
    const { url, host, received } = await upstream(answer(500));
    const folder = await mkdtemp(join(tmpdir(), 'outbound-'));
    onTestFinished(() => rm(folder, { recursive: true }));
    const file = join(folder, 'resilience.json');
    const save = (attempts: number, upstreams: object) => {
      const policies = { default: {}, api: { retry: { max_attempts: attempts, delay: '1ms' } } };
      writeFileSync(file, JSON.stringify({ policies, upstreams }));
    };
    save(2, {});
    const resilience = loadResilience(file, { logger: false });
    const [bound, named] = [client({ resilience }), client({ resilience, policy: 'api' })];
    const attemptsOf = (send) => failure(send(url)).then(() => received.splice(0).length);
    expect([await attemptsOf(bound), await attemptsOf(named)]).toEqual([1, 2]);
    save(4, { [host]: 'api' });
    await resilience.reload();
    expect([await attemptsOf(bound), await attemptsOf(named)]).toEqual([4, 4]);
  });

  it('lets beforeAttempt refresh headers', async () => {
    const { url, received } = await upstream(answer(500), ok);
    const beforeAttempt = async ({ headers }, { attempt }) => headers.set('Authorization', `Bearer ${await attempt}`);
    await client({ resilience: instance().resilience, beforeAttempt })(url);
    expect(received.map(({ headers }) => headers.authorization)).toEqual(['Bearer 1', 'Bearer 2']);
  });

  it('sends nothing for an attempt that timed out in beforeAttempt', async () => {
    const { url, received } = await upstream(ok);
    const { resilience } = instance({ timeout: 20 });
    const beforeAttempt = (_request, { signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));
    expect((await failure(client({ resilience, beforeAttempt })(`${url}/late`))).code).toBe('TIMEOUT_ERROR');
    await client({ resilience: instance().resilience })(`${url}/next`);
    expect(received.map(({ url }) => url)).toEqual(['/next']);
  });

  it('sends the time left only when told to, and never more than the caller did', async () => {
    const { url, received } = await upstream(ok);
    const timeout = { attempt: '10m', total: '1m' };
    const send = client({ resilience: instance({ timeout, propagate_deadline: true }).resilience });
    await client({ resilience: instance({ timeout }).resilience })(url);
    await send(url);
    await send(url, { headers: { 'X-Request-Timeout-Ms': '250' } });
    const [off, on, shorter] = received.map(({ headers }) => headers['x-request-timeout-ms']);
    expect([off, shorter]).toEqual([undefined, '250']);
    expect(Number(on)).toBeGreaterThan(250);
    expect(Number(on)).toBeLessThanOrEqual(60_000);
  });

  it('keeps credentials, queries and bodies out of errors and logs', async () => {
    const { url } = await upstream(answer(500, { detail: 'SECRET' }, { 'set-cookie': 'id=SECRET' }));
    const { resilience, lines } = instance();
    const request = { method: 'PUT', body: 'SECRET', headers: { authorization: 'SECRET' } };
    for (const origin of [url, await stoppedUpstream(), url.replace('//', '//user:SECRET@')]) {
      const error = await failure(client({ resilience })(`${origin}/?token=SECRET`, request));
      expect(JSON.stringify([error, { ...error }, lines])).not.toContain('SECRET');
      // fetch's own error about credentials in a URL quotes the URL.
      if (!origin.includes('@')) expect(inspect(error, { depth: 10 })).not.toContain('SECRET');
    }
  });
});
