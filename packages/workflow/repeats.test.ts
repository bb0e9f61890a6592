import { request } from 'node:http';
import { describe, expect, test } from 'vitest';
import { answer, ok, redirect, stoppedUpstream, upstream } from '../../test/outbound/upstream.js';
import { useBench } from '../../test/support/workflows.js';
import { wrapFetch } from '../fetch/index.js';

const setUp = useBench();

const statusError = (status, headers) =>
  Object.assign(new Error(`status ${status}`), { response: { status, headers } });

async function viaFetch(url) {
  const response = await fetch(url, { method: 'POST', body: 'charge' });
  await response.text();
  if (!response.ok) throw statusError(response.status, response.headers);
}

function viaHttp(url, method = 'POST') {
  return new Promise((resolve, reject) => {
    const sent = request(url, { method, agent: false }, (response) => {
      const { statusCode, headers } = response.resume();
      if (statusCode === 303) resolve(viaHttp(headers.location, 'GET'));
      else if (statusCode >= 400) reject(statusError(statusCode, headers));
      else resolve(undefined);
    });
    sent.on('error', reject).end();
  });
}

/** Runs a step that is not idempotent, and has a fallback. */
async function runCharge(charge, settings = {}) {
  const steps = [
    { id: 'charge', action: 'charge', idempotent: false, onError: { fallbackStep: 'invoice' }, ...settings },
    { id: 'invoice', action: 'invoice' },
  ];
  const { workflows, called } = await setUp({ flow: { steps } }, { charge });
  await workflows.run('flow');
  return called();
}

const RETRIED = ['charge', 'charge', 'charge', 'invoice'];

describe.each([
  ['fetch', viaFetch],
  ['node:http', viaHttp],
])('a step that is not idempotent and uses plain %s', (_, post) => {
  const refusals = [
    ['a refused connection', stoppedUpstream],
    ['429', async () => (await upstream(answer(429))).url],
    ['503 with Retry-After', async () => (await upstream(answer(503, {}, { 'retry-after': '0' }))).url],
  ];

  test.each(refusals)('is retried and falls back where its only request met %s', async (_, refusing) => {
    const url = await refusing();
    expect(await runCharge(() => post(url))).toEqual(RETRIED);
  });

  test.each(refusals)('runs once where a request went through before another met %s', async (_, refusing) => {
    const [payments, url] = [await upstream(ok), await refusing()];
    expect(await runCharge(() => post(payments.url).then(() => post(url)))).toEqual(['charge']);
    expect(payments.received).toHaveLength(1);
  });

  test.each(refusals)('runs once where a redirect led to %s', async (_, refusing) => {
    const payments = await upstream(redirect(303, await refusing()));
    expect(await runCharge(() => post(payments.url))).toEqual(['charge']);
  });

  test('runs once where a request is still on its way when another is refused', async () => {
    const [slow, url] = [await upstream(() => {}), await stoppedUpstream()];
    expect(await runCharge(() => Promise.all([post(slow.url), post(url)]))).toEqual(['charge']);
  });

  test('runs once where a request begins during the wait that follows the refusal of another', async () => {
    const [payments, url] = [await upstream(ok), await stoppedUpstream()];
    const charge = () => {
      const refused = post(url);
      refused.catch(() => setImmediate(() => post(payments.url)));
      return refused;
    };
    expect(await runCharge(charge, { retry: { delay: '300ms' } })).toEqual(['charge']);
    expect(payments.received).toHaveLength(1);
  });

  test("is not held back by another step's requests", async () => {
    const [other, url] = [await upstream(ok), await stoppedUpstream()];
    const both = [runCharge(() => post(url)), runCharge(() => post(other.url))];
    expect(await Promise.all(both)).toEqual([RETRIED, ['charge']]);
  });

  test('is not retried with retry: false', async () => {
    const url = await stoppedUpstream();
    expect(await runCharge(() => post(url), { retry: false })).toEqual(['charge', 'invoice']);
  });
});

test('a step keeps its key for retryFailed where a request under that key went through before a refusal', async () => {
  const [payments, url] = [await upstream(ok), await stoppedUpstream()];
  const keys = { refused: new Set(), 'sent, then refused': new Set() };
  const charge = async ({ input, idempotencyKey }) => {
    keys[input].add(idempotencyKey);
    if (input !== 'refused') await viaFetch(payments.url);
    await viaFetch(url);
  };
  const { workflows } = await setUp({ flow: { policy: 'once', steps: [{ id: 'a', action: 'charge' }] } }, { charge });
  for (const input of Object.keys(keys)) {
    const { id } = await workflows.run('flow', input);
    await workflows.retryFailed(id);
    await workflows.wait(id);
  }
  expect([keys.refused.size, keys['sent, then refused'].size]).toEqual([2, 1]);
});

test('a step whose wrapped write went through does not fall back when a later read runs out of attempts', async () => {
  const [payments, stock] = [await upstream(ok), await upstream(answer(503))];
  const steps = [
    { id: 'charge', action: 'charge', onError: { fallbackStep: 'invoice' } },
    { id: 'invoice', action: 'invoice' },
  ];
  const charge = async () => {
    const send = wrapFetch(fetch, { resilience, throwHttpErrors: true });
    await send(payments.url, { method: 'POST' });
    await send(stock.url);
  };
  const { workflows, called, resilience } = await setUp({ flow: { steps } }, { charge });
  expect([(await workflows.run('flow')).status, called()]).toEqual(['failed', ['charge']]);
});
