import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createResilience, loadResilience } from '../../packages/core/index.js';
import { fail, kits, serve } from './harness.js';

const answering = (value) => ({ fallback: { value } });

describe.each(kits)('$name', (kit) => {
  const config = {
    policies: { first: answering('first'), second: answering('second') },
    routes: { 'GET /products/:id': 'first', '/products/*rest': 'second' },
  };
  const build = (app, { middleware, handler }) => {
    app.use(middleware());
    app.use(handler(fail()));
  };

  test('routes match what the framework matches, and the first match wins', async () => {
    const { client } = await serve(kit, config, build);
    await client.get('/products/1?a=b').expect('"first"');
    await client.get('/PRODUCTS/1/').expect('"first"');
    await client.head('/products/1').expect(200).expect('Content-Length', '7');
    await client.put('/products/1').expect('"second"');
    await client.get('/products/1/reviews').expect('"second"');
    await client.get('/other').expect(500);
  });

  test('a strict application matches strictly', async () => {
    const { client } = await serve(kit, config, build, { strict: true });
    await client.get('/products/1').expect('"first"');
    await client.get('/products/1/').expect('"second"');
    await client.get('/PRODUCTS/1').expect(500);
  });

  test('an unbound request gets no breaker or fallback from default', async () => {
    const policies = { default: { ...answering(1), circuit_breaker: { consecutive_failures: 1 } } };
    const { client, resilience } = await serve(kit, { policies }, build);
    await client.get('/a').expect(500);
    await client.get('/b').expect(500);
    expect(resilience.breakers()).toEqual([]);
  });

  test('targets are patterns, never paths', async () => {
    const policies = { p: { circuit_breaker: {} } };
    const { client, resilience } = await serve(kit, { policies }, (app, { resilient }) => {
      const reviews = kit.router((router) =>
        router.get(
          '/reviews/:review',
          resilient((io) => io.send('ok'), 'p'),
        ),
      );
      app.use(
        kit.router((router) => {
          router.use('/shops/:shop', reviews);
          router.use(
            '/brands/:brand',
            kit.router((inner) =>
              inner.get(
                '/reviews/:review',
                resilient((io) => io.send('ok'), 'p'),
              ),
            ),
          );
        }),
      );
    });
    for (const path of ['/shops/s/reviews/1?token=x', '/shops/b/reviews/2', '/brands/a%20b/reviews/3'])
      await client.get(path).expect(200);
    await client.head('/shops/c/reviews/4').expect(200);
    expect(
      resilience
        .breakers()
        .map(({ target }) => target)
        .sort(),
    ).toEqual(['GET /brands/:brand/reviews/:review', 'GET /shops/:shop/reviews/:review']);
  });

  test('mistakes are reported when the plugin is mounted', () => {
    const resilience = createResilience({}, { logger: false });
    const mistake = expect.objectContaining({ code: 'CONFIG_ERROR' });
    expect(() => kit.plugin.resilienceMiddleware({ policy: 'missing', resilience })).toThrow(mistake);
    expect(() => kit.plugin.resilienceMiddleware({ polcy: 'default', resilience })).toThrow(mistake);
    expect(() => kit.plugin.errorHandler({ debug: 'false' })).toThrow(mistake);
    expect(() => kit.plugin.resilientHandler('default', () => {})).toThrow(mistake);
  });

  test('a reload reaches what is mounted', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'inbound-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const file = join(folder, 'resilience.json');
    const write = (value, path) =>
      writeFileSync(file, JSON.stringify({ policies: { p: answering(value) }, routes: { [path]: 'p' } }));
    write('old', '/a');
    const resilience = loadResilience(file, { logger: false });
    const { client } = await serve(
      kit,
      undefined,
      (app, { middleware, handler, resilient }) => {
        app.use(middleware());
        app.get('/named', resilient(fail(), 'p'));
        app.get('/:other', handler(fail()));
      },
      { resilience },
    );
    await client.get('/a').expect('"old"');
    await client.get('/named').expect('"old"');
    write('new', '/b');
    await resilience.reload();
    await client.get('/a').expect(500);
    await client.get('/b').expect('"new"');
    await client.get('/named').expect('"new"');
  });

  test.each(['on the application', 'in a router', 'around a router'])(
    'a policy mounted by name %s keeps a breaker for each route',
    async (where) => {
      const policies = { p: { circuit_breaker: { consecutive_failures: 1 } } };
      const { client, resilience } = await serve(kit, { policies }, (app, { middleware, wrap, handler }) => {
        const routes = kit.router((router) => {
          if (where === 'in a router') router.use(middleware('p'));
          router.get('/broken/:id', handler(fail()));
          router.get(
            '/fine',
            handler((io) => io.send('ok')),
          );
        });
        if (where === 'on the application') app.use(middleware('p'));
        app.use(where === 'around a router' ? wrap(routes, 'p') : routes);
      });
      await client.get('/broken/1').expect(500);
      await client.get('/broken/2').expect(503);
      await client.get('/fine').expect(200);
      await client.get('/unknown').expect(404);
      const states = Object.fromEntries(resilience.breakers().map(({ target, state }) => [target, state]));
      expect(states).toMatchObject({ 'GET /broken/:id': 'open', 'GET /fine': 'closed' });
      expect(Object.keys(states)).not.toContainEqual(expect.stringContaining('unknown'));
    },
  );
});
