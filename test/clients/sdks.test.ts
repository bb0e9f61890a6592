import { HttpException } from '@nestjs/common';
import express from 'express';
import createHttpError from 'http-errors';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { factsOf, toOpcodeError } from '../../packages/core/index.js';
import { errorHandler, resilienceMiddleware } from '../../packages/express/index.js';
import { wrapFetch } from '../../packages/fetch/index.js';
import { answer, failure, hang, instance, ok, reset, retry, stoppedUpstream, upstream } from '../outbound/upstream.js';
import { anthropic, aws, openai, stripe, stripeClient } from './sdks.js';
import { codeOf, errorOf } from './support.js';

const refuse = (status, headers = {}, error = {}) => answer(status, { error: { message: 'No', ...error } }, headers);
const errorFrom = async (sdk, step, options = {}) => errorOf(sdk((await upstream(step)).url, options));

describe.each(Object.entries({ openai, anthropic, stripe, aws }))('%s', (_, sdk) => {
  it.each([
    [400, 'VALIDATION_ERROR'],
    [401, 'AUTHENTICATION_FAILED'],
    [404, 'NOT_FOUND'],
    [429, 'RATE_LIMITED'],
    [500, 'HTTP_SERVER_ERROR'],
  ])("a %i is the upstream's %s", async (status, code) => {
    const error = await errorFrom(sdk, refuse(status));
    expect(error).toMatchObject({ code, statusCode: 502, details: { status_code: status } });
  });

  it('tells an unreachable server from a request that may have run', async () => {
    expect(await codeOf(sdk(await stoppedUpstream()))).toBe('NETWORK_ERROR');
    expect((await errorFrom(sdk, reset)).code).toBe('CONNECTION_LOST');
    expect((await errorFrom(sdk, hang, { timeout: 20 })).code).toBe('TIMEOUT_ERROR');
    const cutShort = (response) =>
      response.writeHead(200, { 'content-type': 'application/json' }).write('{', () => response.destroy());
    expect((await errorFrom(sdk, cutShort)).category).toBe('ambiguous');
  });

  it('reads the headers that say when and whether to retry', async () => {
    const waits = await errorFrom(sdk, refuse(429, { 'retry-after-ms': '1500', 'retry-after': '2' }));
    expect(waits.details.retry_after_ms).toBe(1500);
    expect(factsOf(await errorFrom(sdk, refuse(500, { 'stripe-should-retry': 'false' }))).serverRefused).toBe(true);
    expect((await errorFrom(sdk, refuse(409, { 'x-should-retry': 'true' }))).retryable).toBe(true);
  });

  it.each([401, 429])('a %i reaches our client as a logged 502, and keeps its key', async (status) => {
    const provider = await upstream(refuse(status));
    const { resilience, lines } = instance({ idempotency: {} }, { config: { routes: { 'POST /': 'default' } } });
    const app = express().use(resilienceMiddleware({ resilience }));
    app.post('/', async (_, response) => response.json(await sdk(provider.url))).use(errorHandler({ resilience }));
    const post = () => request(app).post('/').set('Idempotency-Key', 'one');
    expect([(await post()).status, (await post()).status, provider.received.length]).toEqual([502, 502, 1]);
    expect(lines.join()).toContain('request_failed');
  });

  it('has the status that the application gives it', async () => {
    const thrown = () => upstream(refuse(401)).then(({ url }) => failure(sdk(url)));
    expect(toOpcodeError(new HttpException('No', 403, { cause: await thrown() })).statusCode).toBe(403);
    expect(toOpcodeError(createHttpError(await thrown())).statusCode).toBe(sdk === aws ? 500 : 401);
  });
});

it.each(Object.entries({ openai, anthropic, aws }))("%s: the caller's abort is CANCELLED", async (_, sdk) => {
  const controller = new AbortController();
  const error = await errorFrom(sdk, () => controller.abort(), { signal: controller.signal });
  expect(error).toMatchObject({ code: 'CANCELLED', retryable: false });
});

it.each(Object.entries({ openai, anthropic, stripe }))('%s passes on what wrapFetch decided', async (_, sdk) => {
  const { resilience, retries } = instance();
  const [url, wrapped] = [await stoppedUpstream(), wrapFetch(fetch, { resilience })];
  expect(await errorOf(sdk(url, { fetch: wrapped }))).toMatchObject({ code: 'RETRY_EXHAUSTED', retryable: false });
  expect(retries).toHaveLength(2);
});

it("an application's error is not taken for an SDK's, whatever it carries", () => {
  const fields = { headers: {}, error: {}, requestID: 'a', param: 'b', type: 'StripeCardError', raw: {}, rawType: 'c' };
  for (const thrown of [createHttpError(401, fields), Object.assign(new HttpException('No', 401), fields)]) {
    expect(toOpcodeError(thrown).statusCode).toBe(401);
  }
  expect(toOpcodeError(Object.assign(new Error('No'), { status: 401, headers: {} })).statusCode).toBe(401);
  for (const own of [{ code: '23505' }, { code: 14, details: '' }, { message: 'The client is closed on Sundays' }]) {
    expect(toOpcodeError(Object.assign(new Error('No'), own)).code).toBe('EXECUTION_ERROR');
  }
});

describe('AWS', () => {
  const exception = (name, fields = {}) =>
    answer(400, { __type: `com.amazonaws.dynamodb.v20120810#${name}`, ...fields });
  const cancelled = (...codes) =>
    exception('TransactionCanceledException', { CancellationReasons: codes.map((Code) => ({ Code })) });

  it('retries a throttled request, although its status is 400', async () => {
    const { url, received } = await upstream(exception('ProvisionedThroughputExceededException'), ok);
    const { resilience, retries } = instance({ retry });
    await resilience.policy().execute(() => aws(url));
    expect([received.length, retries[0].error.code]).toEqual([2, 'RATE_LIMITED']);
  });

  it.each([
    ['RATE_LIMITED', exception('ThrottlingException')],
    ['VALIDATION_ERROR', exception('ValidationException')],
    ['CONFLICT', exception('ConditionalCheckFailedException')],
    ['NOT_FOUND', exception('ResourceNotFoundException')],
    ['AUTHENTICATION_FAILED', exception('UnrecognizedClientException')],
    ['PERMISSION_DENIED', exception('AccessDeniedException')],
    ['TIMEOUT_ERROR', exception('RequestTimeout')],
    ['TRANSACTION_CONFLICT', cancelled('None', 'TransactionConflict')],
    ['RATE_LIMITED', cancelled('ThrottlingError')],
    ['CONFLICT', cancelled('TransactionConflict', 'ConditionalCheckFailed')],
  ])('finds %s behind a 400', async (code, step) => expect((await errorFrom(aws, step)).code).toBe(code));
});

describe('Stripe', () => {
  it.each([
    [402, { type: 'card_error' }, 'HTTP_CLIENT_ERROR'],
    [400, { code: 'rate_limit' }, 'RATE_LIMITED'],
    [400, { type: 'idempotency_error' }, 'IDEMPOTENCY_KEY_REUSED'],
    [409, { code: 'idempotency_key_in_use' }, 'IDEMPOTENCY_IN_PROGRESS'],
  ])('%i %j is %s', async (status, error, code) => {
    expect(await errorFrom(stripe, refuse(status, {}, error))).toMatchObject({ code, statusCode: 502 });
  });

  it("knows an answer that is not JSON, a webhook with a wrong signature and the caller's mistake", async () => {
    expect((await errorFrom(stripe, (response) => response.writeHead(502).end('<p>'))).code).toBe('PARTIAL_RESPONSE');
    const { webhooks, charges } = stripeClient(await stoppedUpstream());
    const unsigned = await errorOf(() => webhooks.constructEvent('{}', 't=1,v1=0', 'secret'));
    expect(unsigned).toMatchObject({ code: 'VALIDATION_ERROR', statusCode: 400 });
    expect(await codeOf(() => charges.create({ amount: 1 }, { apiKey: 'a\nb' }))).toBe('NON_RETRYABLE');
  });
});

describe('OpenAI and Anthropic', () => {
  it('do not wait for a quota that is spent, but for a server that is overloaded', async () => {
    expect((await errorFrom(openai, refuse(429, {}, { code: 'insufficient_quota' }))).category).toBe('permanent');
    expect((await errorFrom(anthropic, refuse(529))).code).toBe('SERVICE_UNAVAILABLE');
  });

  it.each([
    [anthropic, { type: 'overloaded_error' }, 'SERVICE_UNAVAILABLE'],
    [anthropic, { type: 'api_error' }, 'PARTIAL_RESPONSE'],
    [openai, { code: 'rate_limit_exceeded' }, 'RATE_LIMITED'],
    [openai, { type: 'server_error' }, 'PARTIAL_RESPONSE'],
  ])('know an error event in a stream: %#', async (sdk, error, code) => {
    const { url } = await upstream((response) =>
      response.writeHead(200).end(`event: error\ndata: ${JSON.stringify({ error })}\n\n`),
    );
    const stream = await sdk(url, { stream: true });
    expect(await codeOf(stream[Symbol.asyncIterator]().next())).toBe(code);
  });
});

describe.each(Object.entries({ openai, anthropic, stripe }))("%s's own retries", (_, sdk) => {
  const requestsUnder = async (policy, ...steps) => {
    const { url, received } = await upstream(...steps);
    const wrapped = wrapFetch({ resilience: instance(policy).resilience });
    await sdk(url, { fetch: wrapped, retries: 'default' }).catch(() => {});
    return received.length;
  };
  const busy = refuse(503, { 'retry-after': '0', 'retry-after-ms': '1' });

  it('do not multiply ours', async () => expect(await requestsUnder({ retry }, busy)).toBe(3));
  it('go on where we make none', async () => expect(await requestsUnder({}, busy, ok)).toBe(2));
});

it.each([
  [openai, 'error.type'],
  [anthropic, 'error.type'],
  [stripe, 'error.type'],
  [aws, 'Reason'],
])("rules match the headers and the body behind an SDK's error: %#", async (sdk, path) => {
  const body = { error: { type: 'spent' }, __type: 'Other', Reason: 'spent' };
  const { url } = await upstream(answer(429, body, { 'x-plan': 'free' }));
  const errors = [{ match: { status: 429, headers: { 'x-plan': 'free' }, body: { [path]: 'spent' } }, code: 'QUOTA' }];
  const policy = instance({ errors }).resilience.policy();
  expect((await failure(policy.execute(() => sdk(url)))).code).toBe('QUOTA');
});

describe('a payment through Stripe, in a function that fails afterwards', () => {
  async function keysSent(requestOptions) {
    const { url, received } = await upstream(ok);
    const { resilience } = instance();
    const { paymentIntents } = stripeClient(url, { fetch: wrapFetch({ resilience }) });
    const payAndSave = async () => {
      await paymentIntents.create({ amount: 100, currency: 'usd' }, requestOptions);
      throw new Error('The order was not saved');
    };
    expect((await failure(resilience.policy().execute(payAndSave))).message).toContain('The order was not saved');
    return received.map(({ headers }) => headers['idempotency-key']);
  }

  it('is made once where the SDK makes up the key', async () => expect(await keysSent({})).toHaveLength(1));
  it("is repeated under the caller's key", async () => {
    expect(await keysSent({ idempotencyKey: 'order-1' })).toEqual(['order-1', 'order-1', 'order-1']);
  });
});
