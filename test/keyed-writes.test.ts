import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { clients } from './outbound/clients.js';
import { failure, instance, ok, retry, stoppedUpstream, upstream } from './outbound/upstream.js';

describe.each(clients)('a POST with its own key inside a retried function, with %s', (_, client) => {
  async function setUp(outer = {}) {
    const { url, received } = await upstream(ok);
    const { resilience } = instance({}, { config: { policies: { outer: { retry, ...outer } } } });
    const send = client({ resilience });
    return {
      post: (key, to = url) => send(to, { method: 'POST', headers: { 'idempotency-key': key } }),
      execute: (work) => resilience.policy('outer').execute(work),
      keys: () => received.map(({ headers }) => headers['idempotency-key']),
    };
  }
  const later = () => Promise.reject(new Error('later code failed'));

  it('is sent once where each attempt makes a new key, and the call fails with its real error', async () => {
    const { post, execute, keys } = await setUp();
    // As an SDK does, it hides the refusal in an error of its own.
    const sdk = () => post(randomUUID()).catch(() => Promise.reject(new Error('connection error')));
    const error = await failure(execute(() => sdk().then(later)));
    expect(keys()).toHaveLength(1);
    expect([error.message, error.details.stopped]).toEqual([
      'later code failed',
      expect.stringMatching(/^not_idempotent/),
    ]);
  });

  it('is repeated under the same key, and may then be followed by a new one', async () => {
    const { post, execute, keys } = await setUp();
    await execute(async ({ attempt }) => {
      await post('first');
      if (attempt < 3) await later();
      await post('second');
    });
    expect(keys()).toEqual(['first', 'first', 'first', 'second']);
  });

  it('may have a new key where the first provably did not run', async () => {
    const [{ post, execute }, down] = [await setUp(), await stoppedUpstream()];
    const error = await failure(execute(() => post(randomUUID(), down)));
    expect(error.attempts.map(({ code }) => code)).toEqual(Array(3).fill('NETWORK_ERROR'));
  });

  it('may have a new key where the outer policy says idempotent: true', async () => {
    const { post, execute, keys } = await setUp({ idempotent: true });
    await failure(execute(() => post(randomUUID()).then(later)));
    expect(new Set(keys()).size).toBe(3);
  });
});
