import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import express5 from 'express';
import express4 from 'express4';
import Koa3 from 'koa';
import Koa2 from 'koa2';
import supertest from 'supertest';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { shopInstance } from '../../test/support/traffic.js';
import { loadResilience } from '../core/index.js';
import { dashboard } from './index.js';

const authorize = (request) => request.get('x-role') !== 'guest';
const inExpress = (express) => (resilience) => express().use('/a/ops', dashboard(resilience, { authorize }));
const inKoa = (Koa) => (resilience) => new Koa().use(dashboard(resilience, { authorize, prefix: '/a/ops' }));
const API = '/a/ops/dashboard-api';

async function start(config?, build = inExpress(express5)) {
  const shop = shopInstance(config);
  const server = build(shop.resilience).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close());
  const client = supertest(server);
  return { ...shop, client, read: async (path) => (await client.get(`${API}/${path}`).expect(200)).body };
}

describe.each([
  ['Express 4', inExpress(express4)],
  ['Express 5', inExpress(express5)],
  ['Koa 2', inKoa(Koa2)],
  ['Koa 3', inKoa(Koa3)],
])('in %s', (_name, build) => {
  it.each(['/a/ops', '/a/ops/'])('serves %s and all that it links to, to operators only', async (path) => {
    const { client } = await start({}, build);
    const page = await client
      .get(path)
      .expect(200)
      .expect('Content-Security-Policy', /default-src 'none'.*frame-ancestors 'none'/);
    const links = [...page.text.matchAll(/(?:href|src)="(.*?)"/g)].map(
      ([, link]) => new URL(link, `http://own${path}`),
    );
    expect(new Set(links.map((link) => link.host))).toEqual(new Set(['own']));
    for (const own of [path, `${API}/state`, `${API}/config`, ...links.map((link) => link.pathname)]) {
      await client.get(own).expect(200);
      await client.get(own).set('X-Role', 'guest').expect(403);
    }
  });

  it('forces a breaker open and resets it', async () => {
    const { client, call } = await start({}, build);
    const change = (operation, target = 'stock') =>
      client.post(`${API}/breakers/${operation}`).send({ policy: 'shop', target });
    await call('stock');
    await change('open').set('Sec-Fetch-Site', 'cross-site').expect(403);
    expect(await call('stock')).toBe('fresh');
    await change('open').expect(200);
    expect(await call('stock')).toBe('spare');
    await change('reset').expect(200);
    expect(await call('stock')).toBe('fresh');
    await change('open', 'unknown').expect(404);
    await change('open', 7).expect(400);
  });
});

it('keeps a prefix that came from the request out of the markup', async () => {
  const build = (resilience) => express5().use('/:tenant', dashboard(resilience, { authorize }));
  const { client } = await start({}, build);
  expect((await client.get("/a&b'$&").expect(200)).text).toContain('src="./a%26b%27$%26/dashboard-assets/main.js"');
});

it('keeps the failure that opened a breaker among its rejections, without credentials', async () => {
  const { call, read } = await start();
  await call('bank', { failures: 3, message: 'Cannot reach https://me:hunter2@bank.example/pay?card=4242' });
  for (let count = 0; count < 200; count++) await call('bank');
  const { failures } = await read('state');
  expect(failures).toMatchObject([
    { code: 'CIRCUIT_OPEN', count: 200 },
    {
      code: 'RETRY_EXHAUSTED',
      count: 1,
      attempts: [{ number: 1, message: 'Cannot reach https://bank.example/pay' }, {}, {}],
    },
  ]);
  expect(JSON.stringify(failures)).not.toMatch(/hunter2|4242/);
});

it('bounds its tables, puts trouble first, and finds the rest by a filter', async () => {
  const { call, read } = await start();
  for (let key = 0; key < 80; key++) await call(`healthy ${key}`);
  for (let key = 0; key < 60; key++) await call(`sick ${key}`, { failures: 3 });
  const { breakers, targets, failures } = await read('state');
  expect([breakers.count, breakers.rows.length, targets.rows.length, failures.length]).toEqual([140, 50, 50, 50]);
  expect([...breakers.rows, ...targets.rows].filter(({ target }) => target.startsWith('healthy'))).toEqual([]);
  expect((await read('state?filter=HEALTHY+79')).breakers.rows).toMatchObject([
    { target: 'healthy 79', state: 'closed' },
  ]);
});

it('shows the resolved config without secrets', async () => {
  const { read } = await start({
    policies: {
      pay: { retry: { delay: 1500, jitter: '30%', retryOn: ['5xx'] }, fallback: { value: { key: 'hunter2' } } },
    },
    upstreams: { 'bank.example': 'pay' },
    activities: { chargeCard: 'pay' },
    workflows: {
      order: { steps: [{ id: 'charge', action: 'card.charge', policy: 'pay', params: { key: 'hunter2' } }] },
    },
    store: { postgres: 'postgres://me:hunter2@127.0.0.1/db' },
  });
  const config = await read('config');
  const { sections } = config.policies.find(({ name }) => name === 'pay');
  expect(Object.fromEntries(sections.find(({ name }) => name === 'retry').settings)).toMatchObject({
    max_attempts: '3',
    delay: '1.5s',
    max_delay: '30s',
    jitter: '30%',
    retry_on: '[5xx]',
  });
  expect(config.bindings).toEqual([
    { kind: 'upstream', pattern: 'bank.example', policy: 'pay' },
    { kind: 'activity', pattern: 'chargeCard', policy: 'pay' },
  ]);
  expect(config.workflows[0].sections.at(-1)).toEqual({
    name: 'charge',
    settings: [
      ['action', 'card.charge'],
      ['policy', 'pay'],
    ],
  });
  expect(JSON.stringify(config)).not.toContain('hunter2');
});

it('refuses to start without authorize, or with workflows that were not awaited', () => {
  const { resilience } = shopInstance();
  expect(() => dashboard(resilience)).toThrow(/needs an "authorize" function/);
  expect(() => dashboard(resilience, { authorize, workflows: Promise.resolve() })).toThrow(/awaited result/);
});

it('hides what the environment supplied, and follows a reload', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'dashboard-'));
  const file = join(folder, 'resilience.yaml');
  const write = (attempts) =>
    writeFileSync(
      file,
      `policies: { default: { max_attempts: ${attempts} } }\nupstreams: { "hooks.example/\${HOOK}": default }`,
    );
  vi.stubEnv('HOOK', 'hunter2');
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });
  write(2);
  const resilience = loadResilience(file, { logger: false });
  const { read } = await start({}, () => inExpress(express5)(resilience));
  const before = await read('config');
  expect(before.bindings).toHaveLength(1);
  expect(JSON.stringify(before)).not.toContain('hunter2');

  write(7);
  await resilience.reload();
  expect((await read('state')).configVersion).not.toBe(before.version);
  expect(JSON.stringify(await read('config'))).toContain('["max_attempts","7"]');
});
