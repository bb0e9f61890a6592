import { PrismaPg } from '@prisma/adapter-pg';
import * as prismaRuntime from '@prisma/client/runtime/client';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { toOpcodeError } from '../../packages/core/index.js';
import { failure, instance, retry, until } from '../outbound/upstream.js';
import { type Postgres, startPostgres } from '../support/postgres.js';
import { closedPort, codeOf, cutAfter, errorOf, host, silentPort } from './support.js';

let postgres: Postgres;
let settings: pg.ClientConfig;
beforeAll(async () => {
  postgres = await startPostgres();
  const { port, username, password, pathname } = new URL(postgres.url);
  settings = { host, port: Number(port), user: username, password, database: pathname.slice(1) };
  await postgres.query(`
    create table users (email varchar(9) primary key, age int check (age > 0), friend text references users);
    create role guest login password 'guest';
    create role crowded login password 'crowded' connection limit 0`);
});
beforeEach(() => postgres.query(`truncate users; insert into users values ('taken'), ('other')`));
afterAll(() => postgres.stop());

const rows = async () => (await postgres.query('select * from users')).length;

async function connected(changes: pg.ClientConfig = {}) {
  const client = new pg.Client({ ...settings, ...changes }).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

const STATEMENTS = [
  [`insert into users values ('taken')`, 'CONFLICT', 409],
  [`insert into users values ('new', 1, 'nobody')`, 'CONFLICT', 409],
  [`insert into users values (null)`, 'VALIDATION_ERROR', 400],
  [`insert into users values ('new', -1)`, 'VALIDATION_ERROR', 400],
  [`insert into users values ('new', 'old')`, 'VALIDATION_ERROR', 400],
  [`insert into users values ('much too long')`, 'VALIDATION_ERROR', 400],
  ['selec 1', 'NON_RETRYABLE', 500],
  ['select * from nowhere', 'NON_RETRYABLE', 500],
  [`do $$ begin raise 'no'; end $$`, 'NON_RETRYABLE', 500],
  ['select pg_terminate_backend(pg_backend_pid())', 'CONNECTION_LOST', 502],
];

describe('pg', () => {
  it.each([
    ...STATEMENTS,
    ['set role guest; select * from users', 'PERMISSION_DENIED', 502],
    ['set statement_timeout = 1; select pg_sleep(9)', 'TIMEOUT_ERROR', 504],
    ['begin read only; delete from users', 'SERVICE_UNAVAILABLE', 502],
  ])('%s is %s', async (statement, code, statusCode) => {
    expect(await errorOf((await connected()).query(statement))).toMatchObject({ code, statusCode });
  });

  it('knows a query that cannot be built', async () => {
    const client = await connected();
    expect(await codeOf(client.query('select $1::int, $2::int', [1]))).toBe('NON_RETRYABLE');
    expect(await codeOf(() => client.query(undefined))).toBe('NON_RETRYABLE');
    expect(await codeOf(client.query('select $1', 'text'))).toBe('NON_RETRYABLE');
  });

  it('tells apart the ways in which it cannot connect', async () => {
    expect(await codeOf(connected({ port: await closedPort() }))).toBe('NETWORK_ERROR');
    expect(await codeOf(connected({ user: 'nobody' }))).toBe('AUTHENTICATION_FAILED');
    expect(await codeOf(connected({ user: 'crowded', password: 'crowded' }))).toBe('RATE_LIMITED');
    expect(await codeOf(connected({ database: 'nowhere' }))).toBe('NON_RETRYABLE');
    const pool = new pg.Pool({ ...settings, port: await silentPort(), connectionTimeoutMillis: 20 });
    expect(await codeOf(pool.query('select 1'))).toBe('NETWORK_ERROR');
    await pool.end();
    expect(await codeOf(pool.query('select 1'))).toBe('NON_RETRYABLE');
  });

  it('knows its own timeout', async () => {
    const client = await connected({ query_timeout: 10 });
    expect(await codeOf(client.query('select pg_sleep(1)'))).toBe('TIMEOUT_ERROR');
  });

  it('knows a transaction that lost to another', async () => {
    const client = await connected();
    await client.query('begin isolation level repeatable read; select * from users');
    await postgres.query('update users set age = 1');
    const { resilience } = instance({ circuit_breaker: { consecutive_failures: 1 } });
    const error = await failure(resilience.policy().execute(() => client.query('update users set age = 2')));
    expect(resilience.breakers()[0].state).toBe('closed');
    expect(error).toMatchObject({ code: 'TRANSACTION_CONFLICT', retryable: true });
  });

  it.each([
    ['', false],
    [', also when the ROLLBACK after it hides the error', true],
  ])('asks the check when the connection closes during COMMIT%s', async (_, rollsBack) => {
    const port = await cutAfter('COMMIT', settings.port);
    const saved = vi.fn(async () => (await rows()) === 3);
    const { resilience } = instance({ retry: { ...retry, check: 'saved' } }, { handlers: { saved } });
    const save = vi.fn(async ({ attempt }) => {
      const client = await connected({ port });
      try {
        await client.query(`BEGIN; insert into users values ('new ${attempt}')`);
        await client.query('COMMIT');
      } catch (error) {
        if (rollsBack) await client.query('ROLLBACK');
        throw error;
      }
    });
    await resilience.policy().execute(save, { idempotencyKey: 'order-1' });
    expect(saved.mock.calls).toMatchObject([[{ code: 'CONNECTION_LOST' }, {}]]);
    expect([save.mock.calls.length, await rows()]).toEqual([1, 3]);
  });

  it('neither retries a duplicate nor holds it against the database', async () => {
    const client = await connected();
    const policy = instance({ retry, circuit_breaker: { consecutive_failures: 2 } }).resilience.policy();
    const insert = vi.fn((email) => client.query('insert into users values ($1)', [email]));
    for (const _ of [1, 2]) expect((await failure(policy.execute(() => insert('taken')))).code).toBe('CONFLICT');
    await policy.execute(() => insert('new'));
    expect(insert).toHaveBeenCalledTimes(3);
  });
});

describe('Prisma', () => {
  const field = (name, type) => ({ name, kind: 'scalar', type });
  const compiler = '@prisma/client/runtime/query_compiler_fast_bg.postgresql';
  let compiled: WebAssembly.Module | undefined;
  // What `prisma generate` would write, without the command, which is large and downloads an engine.
  const PrismaClient = prismaRuntime.getPrismaClient({
    clientVersion: 'test',
    engineVersion: 'test',
    activeProvider: 'postgresql',
    previewFeatures: [],
    inlineSchema: `
      datasource db {
        provider = "postgresql"
      }
      model users {
        email String @id
        age   Int?
      }`,
    runtimeDataModel: {
      models: { users: { fields: [field('email', 'String'), field('age', 'Int')], dbName: null } },
      enums: {},
      types: {},
    },
    parameterizationSchema: { strings: [], graph: 'AAAA' },
    compilerWasm: {
      importName: './query_compiler_fast_bg.js',
      getRuntime: () => import(`${compiler}.mjs`),
      async getQueryCompilerWasmModule() {
        compiled ??= new WebAssembly.Module(Buffer.from((await import(`${compiler}.wasm-base64.mjs`)).wasm, 'base64'));
        return compiled;
      },
    },
  });

  function prisma(changes = {}) {
    const client = new PrismaClient({ adapter: new PrismaPg({ ...settings, ...changes }) });
    onTestFinished(() => client.$disconnect());
    return client;
  }

  it("tells apart the caller's mistakes", async () => {
    const { users } = prisma();
    expect(await errorOf(users.create({ data: { email: 'taken' } }))).toMatchObject({
      code: 'CONFLICT',
      cause: { code: 'P2002' },
    });
    expect(await codeOf(users.create({ data: { email: 'much too long' } }))).toBe('VALIDATION_ERROR');
    expect(await codeOf(users.create({ data: { email: 'new', age: -1 } }))).toBe('VALIDATION_ERROR');
    expect(await codeOf(users.delete({ where: { email: 'nobody' } }))).toBe('NOT_FOUND');
    expect(await codeOf(users.create({ data: { mail: 'new' } }))).toBe('NON_RETRYABLE');
  });

  it.each(STATEMENTS)('the raw query %s is %s', async (statement, code) => {
    expect(await codeOf(prisma().$executeRawUnsafe(statement))).toBe(code);
  });

  it('tells apart the ways in which it cannot connect', async () => {
    expect(await codeOf(prisma({ port: await closedPort() }).users.count())).toBe('NETWORK_ERROR');
    expect(await codeOf(prisma({ user: 'nobody' }).users.count())).toMatch(
      /^(AUTHENTICATION_FAILED|PERMISSION_DENIED)$/,
    );
    expect(await codeOf(prisma({ user: 'crowded', password: 'crowded' }).users.count())).toBe('RATE_LIMITED');
  });

  it('knows a COMMIT that may have run', async () => {
    const client = prisma({ port: await cutAfter('COMMIT', settings.port) });
    const saving = client.$transaction((tx) => tx.users.create({ data: { email: 'new' } }), { maxWait: 20_000 });
    expect([await codeOf(saving), await rows()]).toEqual(['CONNECTION_LOST', 3]);
  });

  it('knows a transaction that lost to another, and one that ran out of time', async () => {
    const client = prisma();
    const losing = async (tx) => {
      await tx.users.count();
      await postgres.query('update users set age = 1');
      await tx.users.updateMany({ data: { age: 2 } });
    };
    const options = { isolationLevel: 'RepeatableRead', maxWait: 20_000, timeout: 20_000 };
    expect(await codeOf(client.$transaction(losing, options))).toBe('TRANSACTION_CONFLICT');
    const slow = (tx) => until(() => failure(tx.users.count()));
    expect(await codeOf(client.$transaction(slow, { ...options, timeout: 1 }))).toBe('TIMEOUT_ERROR');
  });

  it('knows the errors of the engine that versions before 7 use', () => {
    const { PrismaClientInitializationError, PrismaClientKnownRequestError } = prismaRuntime;
    const known = (code, meta) => new PrismaClientKnownRequestError('', { code, meta, clientVersion: '6' });
    const errors = [
      new PrismaClientInitializationError('', '6', 'P1001'),
      new PrismaClientInitializationError("\nInvalid invocation:\n\nCan't reach database server at", '6'),
      known('P2024'),
      known('P2010', { code: '1062' }),
    ];
    const codes = errors.map((error) => toOpcodeError(error).code);
    expect(codes).toEqual(['NETWORK_ERROR', 'NETWORK_ERROR', 'RATE_LIMITED', 'CONFLICT']);
  });
});
