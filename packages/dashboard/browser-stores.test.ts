import { fork } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startPostgres } from '../../test/support/postgres.js';
import { redisForThisTest } from '../../test/support/redis-store.js';
import { checkout, openPage, useChromium } from './testing/browser.js';

useChromium();

async function startServer(config, askedPort = 0) {
  const script = new URL('testing/server.mjs', import.meta.url);
  const child = fork(script, [JSON.stringify({ config, port: askedPort })], { execArgv: ['--no-deprecation'] });
  const exited = once(child, 'exit');
  const kill = async () => void (child.kill('SIGKILL') && (await exited));
  onTestFinished(kill);
  const [port] = await Promise.race([once(child, 'message'), exited]);
  if (child.exitCode !== null) throw new Error('The server did not start');
  const origin = `http://127.0.0.1:${port}`;
  const post = async (path) => (await fetch(origin + path, { method: 'POST' })).text();
  return { pid: child.pid, port, origin, post, kill };
}

describe('the page, with real stores', { timeout: 180_000 }, () => {
  it('shows the runs in Postgres across a restart, and steers them afterwards', async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.stop());
    const config = { store: { postgres: postgres.url, lease: '2m' }, workflows: { checkout } };
    const first = await startServer(config);
    const decidedId = await first.post('/checkout');
    const { page, shows, confirm } = await openPage(first.origin);
    await confirm('Choose hold');
    await shows('#notices .good', 'the run is completed');
    const waitingId = await first.post('/checkout');
    await shows('#runs li', new RegExp(`${waitingId}.*waiting`));

    await first.kill();
    await shows('#outdated', 'The server does not answer');
    await shows('#runs-problem', 'Runs cannot be read');
    const second = await startServer(config, first.port);
    await shows('#process', `process ${second.pid}`);
    await page.locator('#runs-problem:empty').waitFor({ state: 'attached' });
    await shows('#run', new RegExp(`${decidedId}.*“hold” was chosen`));

    await page.getByRole('button', { name: waitingId }).click();
    await confirm('Choose ship');
    await shows('#notices .good', new RegExp(`the run is completed.*${waitingId}`));
    await shows('#run', '“ship” was chosen');
  });

  it('shows a breaker that another process forced through Redis, resets it for both, and tells of an outage', async () => {
    const redis = await redisForThisTest();
    const config = { store: { redis: redis.url }, policies: { shop: { circuitBreaker: { shared: true } } } };
    const [first, second] = await Promise.all([startServer(config), startServer(config)]);
    expect([await first.post('/stock'), await second.post('/stock')]).toEqual(['fresh', 'fresh']);
    const [here, there] = [await openPage(first.origin), await openPage(second.origin)];

    await here.confirm('Force open stock (shop)');
    await there.shows('#process', `process ${second.pid}`);
    await there.shows('#breakers li', /stock.*forced, until reset/);
    expect(await second.post('/stock')).toBe('CIRCUIT_OPEN');

    await there.confirm('Reset stock (shop)');
    await here.shows('#breakers li', /stock.*closed/);
    expect(await first.post('/stock')).toBe('fresh');

    await redis.kill();
    await here.shows('#alerts', 'The shared store is unavailable');
    await redis.start();
    await here.page.getByText('The shared store is unavailable').waitFor({ state: 'detached' });
  });
});
