import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../../../test/support/chromium.js';
import { configFile, runCli } from '../testing/run-cli.js';

const YAML = `policies:
  eager: { retry: { max_attempts: 3, backoff: none } }
  guarded: { circuit_breaker: { cooldown: 5s }, fallback: { handler: cached } }
`;
const simulate = (yaml, ...args) =>
  runCli(['simulate', '--config', configFile(yaml), '--rate', '10', '--duration', '1m', ...args]);
const simulated = async (yaml, ...args) => JSON.parse((await simulate(yaml, ...args, '--json')).stdout);

test('draws a timeline and a table that fit 80 columns, without colour or progress in a pipe', async () => {
  const { status, stdout, stderr } = await simulate(YAML, 'guarded', '--error-rate', '0');
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout).toMatch(/outage {15}━{12}\n/);
  expect(stdout).toMatch(/no policy\n {2}success {2}█{11}.·{11}.█{36} 100%/);
  expect(stdout).toMatch(/Load amplification +0\.\d\d× +1\.00×/);
  expect(stdout).toContain('guarded: The fallback handler "cached" is taken to answer at once.');
  expect(stdout).not.toContain('\u001b');
  expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
});

test('--json gives the scenario with its defaults, and both runs the same calls', async () => {
  const { version, scenario, runs } = await simulated(YAML, 'eager');
  expect({ version, scenario }).toEqual({
    version: 1,
    scenario: {
      seed: 1,
      durationMs: 60_000,
      rate: 10,
      capacity: 20,
      maxQueueMs: 10_000,
      latencyMs: { p50: 50, p99: 200 },
      errorRate: 0.01,
      outage: { kind: 'error', startMs: 12_000, endMs: 24_000 },
    },
  });
  expect(runs.map((run) => run.policy)).toEqual(['eager', null]);
  const [first, second] = runs.map((run) => run.timeline.map((point) => point.calls));
  expect(first).toEqual(second);
});

test('compares with another policy, or with the same one in another file', async () => {
  expect((await simulated(YAML, 'eager', '--against', 'guarded')).runs[1].fellBack).toBeGreaterThan(0);
  const old = configFile('policies: { eager: { timeout: 1m } }');
  const { runs } = await simulated(YAML, 'eager', '--against-config', old);
  expect(runs[0].amplification.overall).toBeGreaterThan(1);
  expect(runs[1]).toMatchObject({ label: `eager (${old})`, amplification: { overall: 1 } });
});

test('never connects to the stores that the config names', async () => {
  let connections = 0;
  const server = createServer((socket) => {
    connections++;
    socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1:${server.address().port}`;
  const yaml = `store: { redis: "redis://${address}", postgres: "postgres://${address}/runs" }
policies:
  p: { circuit_breaker: { shared: true }, rate_limit: { limit: 100, per: 1s }, idempotency: { ttl: 1h } }`;
  expect((await simulated(yaml, 'p')).runs[0].breakerOpen).toHaveLength(1);
  await new Promise((resolve) => server.close(resolve));
  expect(connections).toBe(0);
});

test.each([
  [['--rate', '0'], '--rate'],
  [['--capacity', 'lots'], '--capacity'],
  [['--duration', '600'], 'has no unit'],
  [['--duration', '10ms'], '1s or more'],
  [['--latency', '8d'], '7 days or less'],
  [['--rate', '1e9'], 'the limit is 10,000,000'],
  [['--error-rate', '1'], 'ambiguous'],
  [['--seed', '1.5'], 'whole number'],
  [['--latency-p99', '10ms'], 'less than --latency'],
  [['--outage', '55s'], 'would end at 1m7s'],
  [['--outage-kind', 'fire'], 'error, refuse, hang, slow'],
  [['--html', 'resilience.yaml'], 'ending in .html'],
])('%j is wrong usage', async (args, message) => {
  expect(await simulate(YAML, 'eager', ...args)).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

test('an unknown policy, and a page that cannot be written, are failures', async () => {
  expect(await simulate(YAML, 'eagre')).toMatchObject({ status: 1, stderr: expect.stringContaining('eager') });
  const page = join(dirname(configFile('')), 'missing', 'page.html');
  const { status, stdout, stderr } = await simulate(YAML, 'eager', '--html', page);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining(`Cannot write ${page}`) });
  expect(stdout).toContain('Time to recover');
});

test('stops at a policy that retries without end, and says what to change', async () => {
  const yaml = 'policies: { spin: { retry: { max_attempts: unlimited, backoff: none }, timeout: { total: 1h } } }';
  expect(await simulate(yaml, 'spin', '--rate', '0.1', '--error-rate', '100%', '--latency', '0')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('more than 10,000 attempts be made for one call: give it a longer retry delay'),
  });
});

test('counts an error code that is also the name of a property of every object', async () => {
  const yaml = 'policies: { p: { errors: [{ match: { status: 503 }, code: constructor, category: transient }] } }';
  expect((await simulate(yaml, 'p')).stdout).toMatch(/constructor +\d+ +0\n/);
});

test('--html draws the capacity lower while the dependency is slow', async () => {
  const file = join(dirname(configFile('')), 'page.html');
  const { stdout } = await simulate('policies: { p: {} }', 'p', '--outage-kind', 'slow', '--html', file);
  expect(stdout).toContain('1/10 of the capacity');
  const [, usual, slow, after] = /class="mark" d="M0 (\S+)H24V(\S+)H48V(\S+)H120"/.exec(readFileSync(file, 'utf8'));
  expect((100 - usual) / (100 - slow)).toBeCloseTo(10, 1);
  expect(after).toBe(usual);
});

test('--html writes a page that loads nothing, fits a phone and keeps names as text', {
  timeout: 120_000,
}, async () => {
  const name = '<img src=x>&"';
  const file = join(dirname(configFile('')), 'page.html');
  const yaml = `policies: { '${name}': { circuit_breaker: { cooldown: 5s } } }`;
  expect((await simulate(yaml, name, '--html', file)).status).toBe(0);
  expect(readFileSync(file, 'utf8')).not.toMatch(/NaN|undefined|Infinity/);

  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 390, height: 800 } });
  const requests = [];
  page.on('request', (request) => requests.push(request.url()));
  await page.goto(pathToFileURL(file).href);
  expect(requests).toEqual([pathToFileURL(file).href]);
  expect(await page.locator('h1').textContent()).toBe(`Simulation: ${name} against no policy`);
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.locator('polyline').count()).toBe(6);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
});

const suite = (...args) => runCli(['simulate', '--config', configFile(YAML), '--suite', '--rate', '5', ...args]);

test('the suite passes standard, and fails a policy that does harm', async () => {
  const [good, bad] = [await suite('standard'), await suite('guarded')];
  expect([good.status, bad.status]).toEqual([0, 1]);
  expect(good.stdout).toMatch(/fails 35% +6\d\.\d% +[78]\d\.\d% +\+1\d\.\d +1\.2\d×\n/);
  expect(good.stdout).toContain('standard does no harm');
  expect(bad.stdout).toMatch(/fails 70% .* harm\n/);
  expect(bad.stdout).toContain('guarded: The fallback handler');
});

test('the suite gives JSON and a page with two drawings for each situation', async () => {
  const page = join(dirname(configFile('')), 'suite.html');
  const { rows, setting } = JSON.parse((await suite('standard', '--json', '--html', page)).stdout);
  expect(setting).toEqual({ seed: 1, rate: 5, latencyMs: 60 });
  expect(readFileSync(page, 'utf8').match(/<svg /g)).toHaveLength(2 * rows.length);
});

test('the suite refuses a flag that it would ignore', async () => {
  expect(await suite('standard', '--outage', '5s')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--suite sets --outage itself'),
  });
});
