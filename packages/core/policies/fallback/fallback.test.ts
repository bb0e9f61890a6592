import { describe, expect, it } from 'vitest';
import { advance, failing, scenario, useFakeClock } from '../../../../test/support/scenario.js';
import { isStale } from '../../public.js';

useFakeClock();

it('runs once, after the retries, with a fresh copy each time', async () => {
  const { run, named } = scenario({ retry: {}, fallback: { value: { items: [] } } });
  const first = await run(failing());
  first.value.items.push('changed');
  expect(first.starts).toHaveLength(3);
  expect((await run(failing())).value).toEqual({ items: [] });
  expect(named('fallback')).toMatchObject(Array(2).fill({ source: 'value', error: { code: 'RETRY_EXHAUSTED' } }));
});

it.each([
  [{}, 'NOT_FOUND', false],
  [{}, 'CIRCUIT_OPEN', true],
  [{}, 'CONNECTION_LOST', true],
  [{ retry: { idempotent: false } }, 'STORE_ERROR', false],
  [{ retry: { idempotent: false }, on: ['STORE_ERROR'] }, 'STORE_ERROR', true],
  [{ retry: {}, on: ['ambiguous'] }, 'CONNECTION_LOST', true],
  [{ retry: { retryOn: ['AUTHENTICATION_FAILED'] } }, 'AUTHENTICATION_FAILED', false],
  [{ on: ['NOT_FOUND'] }, 'NOT_FOUND', true],
  [{ on: ['NOT_FOUND'] }, 'STORE_ERROR', false],
  [{ retry: {}, on: ['STORE_ERROR'] }, 'STORE_ERROR', true],
  [{ retry: {}, on: ['RETRY_EXHAUSTED'] }, 'STORE_ERROR', true],
])('%j for %s: %s', async ({ on, ...policy }, code, fallsBack) => {
  const { value } = await scenario({ ...policy, fallback: { value: null, ...(on && { on }) } }).run(failing(code));
  expect(value).toBe(fallsBack ? null : undefined);
});

it("gives a handler the error and the call's context", async () => {
  const handlers = { answer: async (error, context) => [error.code, context] };
  const { value } = await scenario({ fallback: { handler: 'answer' } }, { handlers }).run(failing(), { key: 'k' });
  expect(value).toEqual(['EXECUTION_ERROR', { policy: 'p', target: 'k' }]);
});

it('keeps both errors when the handler throws', async () => {
  const [original, second] = [new Error('first'), new Error('second')];
  const { error } = await scenario(
    { fallback: { handler: 'bad' } },
    { handlers: { bad: () => Promise.reject(second) } },
  ).run(() => Promise.reject(original));
  expect(error.cause).toBe(original);
  expect(error.fallbackError.cause).toBe(second);
  expect(error.details.fallback_error).toEqual({ code: 'EXECUTION_ERROR', message: 'second' });
});

describe('last_good', () => {
  const fallback = { lastGood: '10m', value: 'miss' };

  it('answers with a stale copy for the same key, until it is too old', async () => {
    const { run } = scenario({ fallback });
    const fresh = await run(() => ({ at: new Date(0) }), { cacheKey: 'a' });
    fresh.value.at = 'changed';
    const { value } = await run(failing(), { cacheKey: 'a' });
    expect(value).toEqual({ at: new Date(0) });
    expect([isStale(value), isStale(fresh.value)]).toEqual([true, false]);
    expect((await run(failing(), { cacheKey: 'b' })).value).toBe('miss');
    await advance(600_001);
    expect((await run(failing(), { cacheKey: 'a' })).value).toBe('miss');
  });

  it('keeps nothing without a key, and says so', async () => {
    const { run, lines } = scenario({ fallback: { lastGood: '10m' } });
    await run(() => 'private');
    expect((await run(failing())).error.code).toBe('EXECUTION_ERROR');
    expect(lines.filter(({ message }) => message.includes('cacheKey'))).toHaveLength(1);
  });

  it.each([['x'.repeat(2 ** 20 + 1)], [() => {}]])(
    'drops the older result for one that it cannot keep',
    async (result) => {
      const { run } = scenario({ fallback });
      await run(() => 'old', { cacheKey: 'a' });
      expect((await run(() => result, { cacheKey: 'a' })).value).toBe(result);
      expect((await run(failing(), { cacheKey: 'a' })).value).toBe('miss');
    },
  );
});

it('keeps the last good results of keys apart that differ only in their query string', async () => {
  const { run } = scenario({ fallback: { lastGood: '1m' } });
  await run(() => 'for ann', { key: '/orders?user=ann', cacheKey: 'all' });
  expect((await run(failing(), { key: '/orders?user=bob', cacheKey: 'all' })).error.code).toBe('EXECUTION_ERROR');
  expect((await run(failing(), { key: '/orders?user=ann', cacheKey: 'all' })).value).toBe('for ann');
});
