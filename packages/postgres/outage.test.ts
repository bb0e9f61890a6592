import { expect, onTestFinished, test, vi } from 'vitest';
import { queryOnce } from '../../test/support/postgres.js';
import { HOUR, openPostgresStore, poolFor } from '../../test/support/postgres-store.js';
import { eventually, startRelay } from '../../test/support/redis-store.js';
import { runNode } from '../../test/support/run.js';
import { usePostgres } from '../../test/support/workflows.js';

const postgres = usePostgres();
const OUTAGE = { code: 'STORE_ERROR', category: 'transient' };
const OURS = "FROM pg_stat_activity WHERE application_name = 'opcode-resilience'";

async function pauseForThisTest() {
  await postgres().pause();
  onTestFinished(() => postgres().resume());
}

test.each(['shutDown', 'crash'])(
  'keeps its keys over a %s, and notices by itself that Postgres is back',
  async (fault) => {
    const { keys, claim, health, errors } = openPostgresStore(postgres().url);
    const reconnected = vi.fn();
    keys.onReconnect(reconnected);
    await Promise.all([claim('running'), claim('abandoned'), keys.complete('paid', 'me', 'receipt', HOUR)]);
    await postgres()[fault]();
    await expect(claim('new')).rejects.toMatchObject(OUTAGE);
    await expect(keys.release('abandoned', 'me')).rejects.toMatchObject(OUTAGE);
    await postgres().start();
    await eventually(() => expect(health).toEqual(['unavailable', 'recovered']));
    expect(errors[0].message).toMatch(/^Postgres is unavailable: /);
    expect(reconnected).toHaveBeenCalledOnce();
    const found = await Promise.all(['running', 'paid', 'new'].map((key) => claim(key, 'other')));
    expect(found).toEqual(['by me', 'receipt', undefined]);
    await eventually(async () => expect(await claim('abandoned', 'other')).toBe(undefined));
  },
);

test('gives up on a server that hangs, and frees the key that it claims on waking', async () => {
  const { claim, prefix } = openPostgresStore(postgres().url, { timeoutMs: 1000 });
  await eventually(() => claim('ready'));
  await pauseForThisTest();
  await expect(claim('key')).rejects.toThrow('Postgres is unavailable: there was no answer within 1000 ms');
  await postgres().resume();
  const other = openPostgresStore(postgres().url, { prefix });
  await eventually(async () => expect(await other.claim('key', 'other')).toBe(undefined));
});

test('repeats a statement whose answer was lost, and the caller sees nothing of it', async () => {
  const { port } = new URL(postgres().url);
  const relay = await startRelay(Number(port));
  const url = postgres().url.replace(port, new URL(relay.url).port);
  const { keys, claim, health } = openPostgresStore(url, { maxConnections: 1 });
  // By then the store's own first statements are over.
  for (const key of ['one', 'two', 'three']) await claim(key);
  relay.loseNextReply = true;
  expect(await claim('key')).toBe(undefined);
  relay.loseNextReply = true;
  expect(await keys.complete('key', 'me', 'receipt', HOUR)).toBe(true);
  expect(await claim('key', 'other')).toBe('receipt');
  expect(health).toEqual([]);
});

test('leaves connections to a server that is read-only, so that it finds the new primary', async () => {
  const url = await postgres().createDatabase();
  const setReadOnly = (value) =>
    postgres().query(`ALTER DATABASE ${url.split('/').at(-1)} SET default_transaction_read_only = ${value}`);
  await setReadOnly(true);
  const { claim } = openPostgresStore(url);
  await expect(claim('key')).rejects.toMatchObject({ ...OUTAGE, message: expect.stringContaining('read-only') });
  await setReadOnly(false);
  expect(await claim('key')).toBe(undefined);
});

test('leaves no abandoned statements waiting on the server for a locked table', async () => {
  const url = await postgres().createDatabase();
  const { claim } = openPostgresStore(url, { timeoutMs: 500 });
  await eventually(() => claim('ready'));
  const locker = await poolFor({ connectionString: url }).connect();
  onTestFinished(() => locker.release(true));
  await locker.query('BEGIN; LOCK opcode_resilience.idempotency');
  await expect(claim('key')).rejects.toMatchObject(OUTAGE);
  const claims = `SELECT ${OURS} AND state = 'active' AND query LIKE '%INSERT%'`;
  await eventually(async () => expect(await postgres().query(claims)).toEqual([]));
});

test('does not take a blocked event loop for an outage', async () => {
  const { keys, claim } = openPostgresStore(postgres().url, { timeoutMs: 1000 });
  await eventually(() => claim('key'));
  const released = keys.release('key', 'me');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1050);
  await expect(released).resolves.toBe(undefined);
});

test('close() waits for what is running, reports nothing, and still takes the results of begun work', async () => {
  const url = await postgres().createDatabase();
  const { keys, claim, close, prefix, health, warnings } = openPostgresStore(url);
  const claimed = claim('key');
  await close();
  expect(await claimed).toBe(undefined);
  await expect(claim('new')).rejects.toThrow('closed');
  expect(await keys.complete('key', 'me', 'receipt', HOUR)).toBe(true);
  await eventually(async () =>
    expect(await queryOnce(url, `SELECT ${OURS} AND datname = current_database()`)).toEqual([]),
  );
  expect([...health, ...warnings]).toEqual([]);
  expect(await openPostgresStore(url, { prefix }).claim('key', 'other')).toBe('receipt');
});

const program = (load, store) => `
  const load = ${load};
  (async () => {
    const { createResilience } = await load('opcode-resilience');
    const { postgresStore } = await load('opcode-resilience/postgres');
    const { Pool } = await load('pg');
    const [, postgres, result] = process.argv;
    const policies = { default: { idempotency: { ttl: '1h' } } };
    const policy = createResilience(${store}).policy('default');
    console.log(await policy.execute(() => result, { idempotencyKey: 'key' }).catch((error) => error.code));
  })()`;
const BY_CONFIG = "{ policies, store: { postgres, idempotency: 'postgres' } }";
const byPool = (timeoutMs) =>
  `{ policies }, { store: postgresStore(new Pool({ connectionString: postgres }), { timeoutMs: ${timeoutMs} }) }`;
const output = (source, ...args) => runNode(['-e', source, ...args], { timeout: 25_000 });

test('programs that start together on an empty database run a key once, and exit without close()', async () => {
  const url = await postgres().createDatabase();
  const sources = ['require', '(name) => import(name)'].flatMap((load) => [
    program(load, BY_CONFIG),
    program(load, byPool(20_000)),
  ]);
  const outputs = await Promise.all(sources.map((source, index) => output(source, url, `result ${index}`)));
  const results = outputs.map(({ stdout }) => stdout).filter((text) => text !== 'IDEMPOTENCY_IN_PROGRESS\n');
  expect([...new Set(results)]).toEqual([expect.stringMatching(/^result \d\n$/)]);
});

test('a program exits by itself once its call has failed on a server that hangs', async () => {
  await pauseForThisTest();
  expect((await output(program('require', byPool(200)), postgres().url, 'first')).stdout).toBe('STORE_ERROR\n');
});
