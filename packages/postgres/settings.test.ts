import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, copyFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inspect } from 'node:util';
import pg from 'pg';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { queryOnce } from '../../test/support/postgres.js';
import { openPostgresStore, poolFor } from '../../test/support/postgres-store.js';
import { eventually } from '../../test/support/redis-store.js';
import { useBench, usePostgres } from '../../test/support/workflows.js';
import { postgresStore } from './index.js';

const postgres = usePostgres();
const setUp = useBench(() => ({ lease: '2m' }));
const PASSWORD = 'hunter2 p@ss/w#rd?%:&+é';
const flow = { flow: { steps: [{ id: 'a', action: 'a' }] } };
const openWorkflows = (target) => setUp(flow, {}, { config: { store: { postgres: target } } });
let port: string;
let sockets: string;
let certificate: string;
let key: string;

const at = (login = 'postgres', rest = '') => `postgres://${login}@127.0.0.1:${port}/postgres${rest}`;
const trusted = () => `?sslmode=verify-full&sslrootcert=${certificate}`;
function fromEnvironment(): string {
  const variables = { PGHOST: '127.0.0.1', PGPORT: port, PGUSER: 'secured', PGPASSWORD: PASSWORD };
  for (const [name, value] of Object.entries({ ...variables, PGDATABASE: 'postgres', PGSSLMODE: 'no-verify' })) {
    vi.stubEnv(name, value);
  }
  return 'postgres://';
}

beforeAll(async () => {
  const [{ data_directory: data }] = await postgres().query('SHOW data_directory');
  port = new URL(postgres().url).port;
  sockets = dirname(data);
  certificate = join(data, 'server.crt');
  key = join(data, 'server.key');
  // One self-signed certificate is the authority, the server's and that of the user "certified".
  const request = 'req -x509 -nodes -newkey rsa:2048 -subj /CN=certified -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-out', certificate, '-keyout', key], { stdio: 'pipe' });
  chownSync(key, statSync(data).uid, statSync(data).gid);
  chmodSync(key, 0o600);
  const logins = [
    'hostssl all certified all cert',
    'host all secured all scram-sha-256',
    'host all postgres,limited all trust',
  ];
  writeFileSync(join(data, 'pg_hba.conf'), [...logins, 'local all all trust'].join('\n'));
  await postgres().query(`CREATE ROLE secured LOGIN SUPERUSER PASSWORD '${PASSWORD}'`);
  await postgres().query('CREATE ROLE certified LOGIN SUPERUSER; CREATE ROLE limited LOGIN');
  await postgres().query('ALTER SYSTEM SET ssl = on');
  await postgres().query("ALTER SYSTEM SET ssl_ca_file = 'server.crt'");
  await postgres().shutDown();
  await postgres().start();
});
afterEach(() => void vi.unstubAllEnvs());

test.each(
  Object.entries({
    'an odd password': () => at(`secured:${encodeURIComponent(PASSWORD)}`),
    'a certificate authority': () => at('postgres', trusted()),
    'a client certificate': () => at('certified', `${trusted()}&sslcert=${certificate}&sslkey=${key}`),
    'a socket in the query': () => `postgresql://postgres@/postgres?host=${sockets}&port=${port}`,
    'a socket as the host': () => `postgres://postgres@${encodeURIComponent(sockets)}:${port}/postgres`,
    'a socket: URL': () => `socket:${sockets}?db=postgres&user=postgres&port=${port}`,
    'PG variables alone': fromEnvironment,
    options: () => at('postgres', '?options=-c search_path=nowhere -c DateStyle=German&connect_timeout=30'),
    'a pool with a password function and parsers of its own': () =>
      poolFor({
        ...{ host: '127.0.0.1', port: Number(port), user: 'secured', database: 'postgres' },
        password: async () => PASSWORD,
        types: { getTypeParser: () => () => 'parsed' },
      }),
  }),
)('keys and workflows work with %s', async (_name, target) => {
  const { claim, health, warnings } = openPostgresStore(target());
  expect([await claim('key'), await claim('key', 'other')]).toEqual([undefined, 'by me']);
  expect([...health, ...warnings]).toEqual([]);
  const { workflows } = await openWorkflows(target());
  expect((await workflows.run('flow')).status).toBe('completed');
});

test.each([
  [/password authentication failed/, () => at('secured:hunter2')],
  [/password must be a string/, () => at('secured')],
  [/no pg_hba.conf entry/, () => at('stranger')],
  [/database "postgres2" does not exist/, () => at('postgres', '2')],
  [/self.signed certificate/, () => at('postgres', '?sslmode=verify-full')],
  [/requires a valid client certificate/, () => at('certified', trusted())],
  [/unrecognized configuration parameter "speed"/, () => at('postgres', '?options=-c speed=high')],
  [/invalid value for parameter "lock_timeout"/, () => at('postgres', '?options=-c lock_timeout=soon')],
  [/does not support SSL/, () => `postgres://postgres@/postgres?host=${sockets}&port=${port}&sslmode=no-verify`],
])('a login that cannot work is a CONFIG_ERROR: %s', async (cause, url) => {
  const message = expect.stringMatching(cause);
  const { claim, errors } = openPostgresStore(url());
  const refusals = [await claim('key').catch((error) => error), await openWorkflows(url()).catch((error) => error)];
  expect([...refusals, ...errors]).toMatchObject([
    { code: 'STORE_ERROR', message },
    { code: 'CONFIG_ERROR', message },
    { code: 'CONFIG_ERROR', message },
  ]);
  expect(inspect([...refusals, ...errors], { depth: 10 })).not.toContain('hunter2');
});

test.each([
  [/Percent-encode/, () => at('secured:hunter2#')],
  [/Percent-encode/, () => at('secured:hunter2%ff')],
  [/ENOENT.*missing.crt/, () => at('postgres', `?sslrootcert=${sockets}/missing.crt`)],
  [/its port is not a number/, () => at('postgres', '?port=99999')],
  [/Write sslmode instead/, () => at('postgres', '?ssl=false')],
])('a URL that pg cannot use is a CONFIG_ERROR at once: %s', async (cause, url) => {
  const expected = { code: 'CONFIG_ERROR', message: expect.stringMatching(cause) };
  expect(() => postgresStore(url())).toThrow(expect.objectContaining(expected));
  const error = await openWorkflows(url()).catch((thrown) => thrown);
  expect(error).toMatchObject(expected);
  expect(inspect(error, { depth: 10 })).not.toContain('hunter2');
});

test.each([
  [/URL or a pg Pool/, () => [undefined]],
  [/URL or a pg Pool/, () => ['host=127.0.0.1 dbname=postgres']],
  [/URL or a pg Pool/, () => [new pg.Client(at())]],
  [/no option "timeout"/, () => [at(), { timeout: 5 }]],
  [/store.prefix/, () => [at(), { prefix: 'shop' }]],
  [/timeoutMs from 10/, () => [at(), { timeoutMs: Number.NaN }]],
  [/maxConnections/, () => [at(), { maxConnections: 0 }]],
])('postgresStore() refuses bad arguments: %s', (message, args) => {
  expect(() => postgresStore(...args())).toThrow(message);
});

test('a certificate file that is gone for a while fails statements, and not the process', async () => {
  const file = join(sockets, 'authority.crt');
  copyFileSync(certificate, file);
  // Each connection serves one statement, so the next is opened from the pool's own event handlers.
  const pool = poolFor({ connectionString: at('postgres', `?sslmode=verify-full&sslrootcert=${file}`), maxUses: 1 });
  const { keys, claim } = openPostgresStore(pool, { maxConnections: 1 });
  const waiting = Promise.allSettled(['one', 'two', 'three'].map((name) => keys.release(name, 'me')));
  renameSync(file, `${file}.old`);
  expect((await waiting).at(-1)).toMatchObject({ reason: { message: expect.stringContaining('ENOENT') } });
  renameSync(`${file}.old`, file);
  expect(await claim('key')).toBe(undefined);
});

test('names a missing right, and needs none to create once the table exists', async () => {
  const url = await postgres().createDatabase();
  const { claim, warnings } = openPostgresStore(url.replace('postgres@', 'limited@'));
  await expect(claim('key')).rejects.toMatchObject({ category: 'transient' });
  expect(warnings[0]).toContain('permission denied for database');
  await openPostgresStore(url).claim('key');
  await queryOnce(
    url,
    `GRANT USAGE ON SCHEMA opcode_resilience TO limited;
     GRANT SELECT, INSERT, UPDATE, DELETE ON opcode_resilience.idempotency TO limited`,
  );
  expect(await claim('key')).toBe(undefined);
});

test('warns of commits that a crash can lose', async () => {
  const { warnings } = openPostgresStore(at('postgres', '?options=-c synchronous_commit=off'));
  await eventually(() => expect(warnings).toEqual([expect.stringContaining('synchronous_commit off')]));
});

describe("a user's pool with its default options", () => {
  test('may be used up, or ended', async () => {
    const pool = poolFor({ connectionString: at(), max: 1 });
    const held = await pool.connect();
    const { claim } = openPostgresStore(pool);
    expect(await claim('one')).toBe(undefined);
    held.release();
    await pool.end();
    expect(await claim('two')).toBe(undefined);
  });

  test('gets no connection that could fail unheard, and is not closed with the store', async () => {
    const pool = poolFor({ connectionString: at(), application_name: 'shop' });
    const { claim, close } = openPostgresStore(pool);
    await claim('one');
    const ended = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'shop'";
    expect(await postgres().query(ended)).not.toEqual([]);
    expect(await claim('two')).toBe(undefined);
    await close();
    expect([pool.totalCount, pool.eventNames()]).toEqual([0, []]);
    expect((await pool.query('SELECT 1 AS one')).rows).toEqual([{ one: 1 }]);
  });
});
