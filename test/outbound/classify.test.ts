import { describe, expect, it, vi } from 'vitest';
import { createResilience, describeConfig, runtimeOf } from '../../packages/core/index.js';
import { clients } from './clients.js';
import { answer, failure, hang, instance, ok, retry, upstream } from './upstream.js';

const classifying = (mine, policy = {}) => instance({ retry, classify: 'mine', ...policy }, { handlers: { mine } });
const failWith = ({ resilience }, thrown) => failure(resilience.policy().execute(() => Promise.reject(thrown)));

describe.each(clients)('%s', (_, client) => {
  const byBody = (_, { response: { status, headers, body } }) =>
    status === 400 && headers.get('X-Kind') === 'flood' && { code: 'RATE_LIMITED', retryAfterMs: body.wait };
  const flood = answer(400, { wait: 15 }, { 'x-kind': 'flood' });

  it('gives classify the response, and waits as it says', async () => {
    const { resilience, retries } = classifying(byBody);
    expect((await client({ resilience })((await upstream(flood, ok)).url)).status).toBe(200);
    expect(retries).toMatchObject([{ delayMs: 15, error: { code: 'RATE_LIMITED' } }]);
  });

  it('does not repeat a write for what classify says', async () => {
    const { url, received } = await upstream(flood, ok);
    await failure(client({ resilience: classifying(byBody).resilience })(url, { method: 'POST' }));
    expect(received).toHaveLength(1);
  });
});

it('takes a code alone, and comes after the rules', async () => {
  const world = classifying(({ cause }) => cause.kind, {
    errors: [{ match: { name: 'TypeError' }, code: 'CONFLICT' }],
  });
  expect(await failWith(world, { kind: 'NOT_FOUND' })).toMatchObject({ code: 'NOT_FOUND', attempts: [{}] });
  expect((await failWith(world, Object.assign(new TypeError(), { kind: 'NOT_FOUND' }))).code).toBe('CONFLICT');
  expect((await failWith(world, {})).details.last_code).toBe('EXECUTION_ERROR');
});

it("is not asked about a cancellation or the policy's own timeout", async () => {
  const mine = vi.fn();
  const world = classifying(mine, { timeout: 5 });
  await failWith(world, AbortSignal.abort().reason);
  await failure(world.resilience.policy().execute(() => new Promise(hang)));
  expect(mine).not.toHaveBeenCalled();
});

it.each([
  [() => JSON.parse(''), 'JSON'],
  [() => Promise.reject(new Error('Late')), 'must answer synchronously'],
  [() => ({ retry: true }), 'it returned "retry"'],
  [() => ({ category: 'final' }), 'is not permanent, transient or ambiguous'],
  [() => true, 'is not an error code'],
])('keeps the error and warns if the handler is %s', async (mine, warning) => {
  const world = classifying(mine);
  expect((await failWith(world, { status: 404 })).code).toBe('NOT_FOUND');
  expect(world.lines.find((line) => line.includes('classify_failed'))).toContain(warning);
});

it('must name a handler, is inherited until it is switched off, and is described with the rules', () => {
  expect(() => createResilience({ policies: { p: { classify: 'mine' } } }, { handlers: {} })).toThrow('mine');
  const errors = [{ match: { code: ['/^E/'], headers: { age: ['1'] }, body: { 'a.B': ['c'] } }, code: 'CONFLICT' }];
  const policies = { p: { classify: 'mine', errors }, heir: { extends: 'p' }, off: { extends: 'p', classify: false } };
  const { config } = runtimeOf(createResilience({ policies }, { handlers: { mine() {} } }));
  expect(describeConfig(config).policies.heir).toMatchObject({ classify: 'mine', errors });
  expect(describeConfig(config).policies.off).not.toHaveProperty('classify');
});
