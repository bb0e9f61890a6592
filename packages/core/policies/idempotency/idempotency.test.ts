import { expect, it, vi } from 'vitest';
import { advance, after, failing, hang, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const key = { idempotencyKey: 'order-1' };

it('runs a function once for its key, until the ttl', async () => {
  const { run, named } = scenario({ idempotency: { ttl: '1h' } });
  const charge = vi.fn(() => ({ at: new Date(5), receipt: Buffer.from('r') }));
  const [first, repeat] = [await run(charge, key), await run(charge, key)];
  expect(repeat.value).toEqual(first.value);
  expect(charge).toHaveBeenCalledTimes(1);
  expect(named('idempotency_replayed')).toHaveLength(1);
  await advance(3_600_000);
  await run(charge, key);
  expect(charge).toHaveBeenCalledTimes(2);
});

it('replays a failure', async () => {
  const { run } = scenario({ retry: {} });
  await run(failing('CONFLICT'), key);
  expect(await run(() => 'ok', key)).toMatchObject({
    starts: [],
    error: { code: 'CONFLICT', details: { replayed: true } },
  });
});

it('holds the key past a timeout, starts no second run, and stores the real result', async () => {
  const { run } = scenario({
    timeout: '1s',
    retry: {},
    fallback: { value: 'hidden', on: ['IDEMPOTENCY_IN_PROGRESS'] },
  });
  expect(await run(() => after(100_000, 'real'), key)).toMatchObject({ starts: [0], error: { code: 'TIMEOUT_ERROR' } });
  await advance(90_000);
  expect((await run(hang, key)).error).toMatchObject({ code: 'IDEMPOTENCY_IN_PROGRESS', statusCode: 409 });
  await advance(10_000);
  expect((await run(hang, key)).value).toBe('real');
});

it('frees the key of a function that never started', async () => {
  const { run, resilience } = scenario({ circuitBreaker: { consecutiveFailures: 1 } });
  await run(failing());
  expect((await run(hang, key)).error.code).toBe('CIRCUIT_OPEN');
  resilience.breakers()[0].reset();
  expect((await run(() => 'ok', key)).value).toBe('ok');
});

it.each([['x'.repeat(2 ** 20 + 1)], [{ method() {} }]])(
  'never reruns for a result that it cannot store',
  async (result) => {
    const { run } = scenario({});
    expect((await run(() => result, key)).value).toBe(result);
    expect(await run(hang, key)).toMatchObject({ starts: [], error: { code: 'IDEMPOTENCY_RESULT_UNAVAILABLE' } });
  },
);

it.each([[''], [null], [7]])('refuses the key %j', async (idempotencyKey) => {
  expect(await scenario({}).run(hang, { idempotencyKey })).toMatchObject({
    starts: [],
    error: { code: 'IDEMPOTENCY_KEY_INVALID' },
  });
});

it('refuses new keys when it is full, rather than forget live ones', async () => {
  const { run } = scenario({ idempotency: { ttl: '1h' }, fallback: { value: 'hidden' } });
  const large = Buffer.alloc(1_000_000);
  let stored = 0;
  while (!(await run(() => large, { idempotencyKey: `k${stored}` })).error && stored < 200) stored++;
  expect(stored).toBe(101);
  expect((await run(hang, key)).error.code).toBe('STORE_ERROR');
  expect((await run(hang, { idempotencyKey: 'k0' })).value.length).toBe(large.length);
  await advance(3_600_000);
  expect((await run(() => 'ok', key)).value).toBe('ok');
});

it('keeps callers apart by the scope handler, and refuses one that it does not know', async () => {
  let user;
  const { run } = scenario({ idempotency: { scope: 'user' } }, { handlers: { user: () => user } });
  const outcomes = [];
  for (user of ['ann', 'bob', 'ann', undefined]) outcomes.push(await run(() => outcomes.length, key));
  expect(outcomes.map(({ value, error }) => value ?? error.code)).toEqual([0, 1, 0, 'CONFIG_ERROR']);
});

it('gives a failure no fallback by default, the first time or on a repeat', async () => {
  const { run } = scenario({ fallback: { value: 'hidden' } });
  for (let call = 0; call < 2; call++) expect((await run(failing(), key)).error.code).toBe('EXECUTION_ERROR');
});

it('refuses an undefined key where one is required', async () => {
  const { error } = await scenario({ idempotency: { required: true } }).run(hang, { idempotencyKey: undefined });
  expect(error.code).toBe('IDEMPOTENCY_KEY_REQUIRED');
});

it("replays the last attempt's error after a cancellation during a wait", async () => {
  const { start, run } = scenario({ retry: {} });
  const controller = new AbortController();
  start(failing('NETWORK_ERROR'), { ...key, signal: controller.signal });
  await advance(500);
  controller.abort();
  expect((await run(hang, key)).error.code).toBe('NETWORK_ERROR');
});

it('does not run again after an error that leaves the outcome unknown', async () => {
  expect((await scenario({ retry: {} }).run(failing('CONNECTION_LOST'), key)).starts).toEqual([0]);
});
