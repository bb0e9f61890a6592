import { once } from 'node:events';
import { inspect } from 'node:util';
import express from 'express';
import Koa from 'koa';
import { describe, expect, it, onTestFinished } from 'vitest';
import * as forExpress from '../../packages/express/index.js';
import { wrapFetch } from '../../packages/fetch/index.js';
import * as forKoa from '../../packages/koa/index.js';
import { clients } from './clients.js';
import { answer, failure, instance, ok, retry, upstream } from './upstream.js';

const checked = (resilience, url: string) => async () => {
  const response = await wrapFetch(fetch, { resilience })(url);
  if (!response.ok) throw new Error(`The upstream answered ${response.status}`);
  return response.json();
};

const services = {
  Express: (resilience, work) =>
    express().use(forExpress.resilientHandler(work, { resilience })).use(forExpress.errorHandler({ resilience })),
  'Express, without retries': (resilience, work) =>
    express()
      .use(forExpress.resilienceMiddleware({ resilience }))
      .use(work)
      .use(forExpress.errorHandler({ resilience })),
  Koa: (resilience, work) =>
    new Koa().use(forKoa.errorHandler({ resilience })).use(forKoa.resilientHandler(work, { resilience })),
};

describe("an error of the caller's own, for a response that fetch has given up on", () => {
  it.each([
    [{}, 3],
    [{ 'x-should-retry': 'false' }, 1],
  ])('is not retried by the policy around it (%j)', async (headers, requests) => {
    const { url, received } = await upstream(answer(503, {}, headers));
    const { resilience } = instance();
    const error = await failure(resilience.policy('default').execute(checked(resilience, url)));
    expect([error.message, error.retryable, received.length]).toEqual(['The upstream answered 503', false, requests]);
  });

  it('is retried where the outer policy asks for it, or fetch had no retries', async () => {
    const { url, received } = await upstream(answer(503));
    const policies = { again: { retry: { ...retry, retry_on: ['RETRY_EXHAUSTED'] } } };
    const { resilience } = instance(undefined, { config: { policies } });
    await failure(resilience.policy('again').execute(checked(resilience, url)));
    expect(received.splice(0)).toHaveLength(9);
    await failure(resilience.policy('default').execute(checked(instance({}).resilience, url)));
    expect(received).toHaveLength(3);
  });

  it.each(Object.entries(services))('does not multiply along a chain of %s', async (_name, service) => {
    const last = await upstream(answer(503));
    let { url } = last;
    for (let hop = 0; hop < 2; hop++) {
      const { resilience } = instance();
      const server = service(resilience, checked(resilience, url)).listen(0, '127.0.0.1');
      onTestFinished(() => void server.close().closeAllConnections());
      await once(server, 'listening');
      url = `http://127.0.0.1:${server.address().port}`;
    }
    const response = await wrapFetch(fetch, { resilience: instance().resilience })(url);
    expect([response.headers.get('x-should-retry'), last.received.length]).toEqual(['false', 3]);
  });
});

it('a wrapped fetch behind a function of its own, wrapped again, does not multiply', async () => {
  const { url, received } = await upstream(answer(503, 'last'));
  const { resilience } = instance();
  const inner = wrapFetch(fetch, { resilience });
  const response = await wrapFetch((input, init) => inner(input, init), { resilience })(url);
  expect([await response.json(), received.length]).toEqual(['last', 3]);
});

describe.each(clients)('%s', (_name, client) => {
  it('retries though beforeAttempt gets its token with a POST', async () => {
    const [tokens, { url }] = [await upstream(ok), await upstream(answer(500), ok)];
    const { resilience } = instance();
    const beforeAttempt = () => client({ resilience })(tokens.url, { method: 'POST' });
    expect((await client({ resilience, beforeAttempt })(url)).status).toBe(200);
    expect(tokens.received).toHaveLength(2);
  });

  it('keeps credentials out of the errors in its events', async () => {
    const { url } = await upstream(answer(500), ok);
    const { resilience, retries } = instance();
    await client({ resilience })(url, { headers: { authorization: 'SECRET' } });
    expect(retries).toHaveLength(1);
    expect(inspect(retries, { depth: 10 })).not.toContain('SECRET');
  });
});
