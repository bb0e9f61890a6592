import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { poolFor } from '../../../test/support/postgres-store.js';
import { startRedis } from '../../../test/support/redis.js';
import { eventually, PATIENT_MS } from '../../../test/support/redis-store.js';
import { gate, usePostgres } from '../../../test/support/workflows.js';
import { postgresStore } from '../../postgres/index.js';
import { redisStore } from '../../redis/index.js';
import { createResilience, describeConfig, runtimeOf } from '../index.js';

const postgres = usePostgres();
let redis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis?.stop());

const policies = {
  default: { idempotency: { ttl: '1h' } },
  limited: { rateLimit: { limit: 1, per: '1h', maxWait: 0 } },
};
const inRedis = () => redisStore(redis.url, { timeoutMs: PATIENT_MS });
const inPostgres = () => postgresStore(postgres().url, { timeoutMs: PATIENT_MS });
const pool = () => poolFor({ connectionString: postgres().url, password: 'hunter2' });

function open(settings, store?) {
  const resilience = createResilience({ policies, store: settings }, { store, logger: false });
  onTestFinished(() => resilience.close());
  const run = (idempotencyKey, work) =>
    resilience
      .policy('default')
      .execute(work, { idempotencyKey })
      .catch(({ code }) => code);
  return { resilience, run };
}

const rowsOf = (prefix) =>
  postgres().query('SELECT done FROM opcode_resilience.idempotency WHERE prefix = $1', [prefix]);

test.each(
  Object.entries({
    'both in the config': () => [{ redis: redis.url, postgres: postgres().url, idempotency: 'postgres' }],
    'a pool in the config': () => [{ postgres: pool(), idempotency: 'postgres' }, inRedis()],
    'Postgres in code': () => [{ redis: redis.url }, inPostgres()],
    'both in code': () => [{}, [inPostgres(), inRedis()]],
  }),
)('keeps keys in Postgres and limits in Redis, with %s', async (_name, setUp) => {
  const prefix = randomUUID();
  const [first, second] = [setUp(), setUp()].map(([settings, store]) => open({ ...settings, prefix }, store));
  expect([await first.run('key', () => 1), await second.run('key', () => 2)]).toEqual([1, 1]);
  expect(await rowsOf(prefix)).toEqual([{ done: true }]);
  await first.resilience.policy('limited').execute(() => {});
  await expect(second.resilience.policy('limited').execute(() => {})).rejects.toMatchObject({ statusCode: 429 });
});

test('store.postgres alone leaves idempotency records in memory', async () => {
  const [first, second] = [1, 2].map(() => open({ postgres: postgres().url }));
  expect([await first.run('key', () => 1), await second.run('key', () => 2)]).toEqual([1, 2]);
});

test('a pool in the config is never described', () => {
  const { resilience } = open({ postgres: pool() });
  expect(describeConfig(runtimeOf(resilience).config).store.postgres).toBe('[hidden]');
});

test.each([
  [/is postgres, so set store.postgres/, () => [{ idempotency: 'postgres' }, inRedis()]],
  [/is redis, so set store.redis/, () => [{ idempotency: 'redis' }]],
  [/is both, so set store.redis/, () => [{ idempotency: 'both' }, inPostgres()]],
  [/one of redis, postgres, both/, () => [{ idempotency: 'postgresql' }]],
  [/store must be .*postgresStore\(pool\)/, () => [{}, pool()]],
  [/store must be/, () => [{}, [inRedis(), undefined]]],
  [/at most one/, () => [{}, [inPostgres(), inPostgres()]]],
])('refuses a store that cannot be what was meant: %s', (message, args) => {
  expect(() => open(...args())).toThrow(
    expect.objectContaining({ code: 'CONFIG_ERROR', message: expect.stringMatching(message) }),
  );
});

describe('moving from Redis to Postgres', () => {
  function fleet() {
    const prefix = randomUUID();
    return Object.fromEntries(
      ['redis', 'both', 'postgres'].map((idempotency) => [
        idempotency,
        open({ prefix, idempotency }, [inRedis(), inPostgres()]),
      ]),
    );
  }

  test.each([
    ['redis', 'both'],
    ['both', 'redis'],
    ['both', 'postgres'],
    ['postgres', 'both'],
  ])('a key that runs under %s does not run again under %s', async (first, second) => {
    const processes = fleet();
    const answer = gate<string>();
    const work = vi.fn(() => answer);
    const running = processes[first].run('key', work);
    await eventually(() => expect(work).toHaveBeenCalled());
    expect(await processes[second].run('key', work)).toBe('IDEMPOTENCY_IN_PROGRESS');
    answer.open('receipt');
    await running;
    expect([await processes[second].run('key', work), await processes[second].run('key', work)]).toEqual([
      'receipt',
      'receipt',
    ]);
    expect(work).toHaveBeenCalledOnce();
  });

  test.each(['redis', 'postgres'])('keys that come to %s and to both at once run once', async (neighbour) => {
    const processes = fleet();
    const keys = Array.from({ length: 100 }, (_, index) => `key ${index}`);
    const ran = [];
    const race = (key, index) =>
      (index % 2 === 0 ? [neighbour, 'both'] : ['both', neighbour]).map((name) =>
        processes[name].run(key, () => ran.push(key)),
      );
    await Promise.all(keys.flatMap(race));
    expect(ran.sort()).toEqual(keys.sort());
  });

  test('a key runs nowhere while Postgres is away, is left free, and a recovery is reported once', async () => {
    const processes = fleet();
    const events = [];
    for (const name of ['store_unavailable', 'store_recovered'])
      processes.both.resilience.on(name, () => events.push(name));
    await processes.both.run('ready', () => {});
    await postgres().shutDown();
    const work = vi.fn(() => 'receipt');
    const refusal = await processes.both.run('key', work);
    await postgres().start();
    expect([refusal, work.mock.calls]).toEqual(['STORE_ERROR', []]);
    expect(await processes.both.run('key', work)).toBe('receipt');
    expect(events).toEqual(['store_unavailable', 'store_recovered']);
  });
});
