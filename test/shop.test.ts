import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { runNode } from './support/run.js';

const main = fileURLToPath(new URL('../examples/shop/main.mjs', import.meta.url));
const timeout = 120_000;

it('the shop tells its story and exits', { timeout }, async () => {
  const { stdout, stderr } = await runNode([main], { cwd: tmpdir(), timeout });
  const story = [
    'retry_succeeded',
    'crud-action',
    'shipments made: 1',
    'was cut off',
    'fallback',
    'circuit_breaker_open',
    'from 20 customers at once',
    'PUT /orders/2/items/42 -> 503',
    'circuit_breaker_closed',
  ];
  expect(stdout).toMatch(new RegExp(story.join('.*'), 's'));
  expect(stderr).toBe('');
});

function startDemo(flags = [], env = {}) {
  const child = spawn(process.execPath, [main, '--serve', ...flags], { env: { ...process.env, PORT: '', ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const prints = (pattern) => expect.poll(() => output, { timeout: 60_000 }).toMatch(pattern);
  return {
    prints,
    output: () => output,
    closed,
    url: () => prints(/Dashboard: \S+\n/).then(() => /Dashboard: (\S+)/.exec(output)[1]),
    stop: () => child.kill('SIGINT') && closed,
  };
}

/** Holds a port until it is closed. */
async function occupy(port) {
  const server = createServer().listen(port, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { port: String(server.address().port), close: () => once(server.close(), 'close') };
}

it('--serve shows traffic, policies and runs, blames an outage for a failed order, and stops on Ctrl-C', {
  timeout,
}, async () => {
  const demo = startDemo(['--port', '0']);
  const url = await demo.url();
  const read = async (path) => (await fetch(url + path)).text();
  const readApi = async (path) => JSON.parse(await read(`dashboard-api/${path}`));

  expect(await read('')).toContain('<html');
  await expect.poll(() => read('dashboard-api/state'), { timeout: 30_000 }).toContain('GET /products/:id');
  const panelsInUse = async () => Object.keys((await readApi('state')).policyState).sort();
  await expect.poll(panelsInUse, { timeout: 30_000 }).toEqual(['bulkheads', 'endpoints', 'hedges', 'loadShedding']);
  const breaker = (await readApi('state')).breakers.rows.find(({ policy }) => policy === 'inventory');
  const headers = { 'Content-Type': 'application/json' };
  await fetch(`${url}dashboard-api/breakers/open`, { method: 'POST', headers, body: JSON.stringify(breaker) });
  const failedRuns = async () => (await readApi('runs?status=failed')).runs;
  await expect.poll(failedRuns, { timeout: 60_000, interval: 250 }).not.toEqual([]);
  const { error } = await readApi(`run?id=${(await failedRuns())[0].id}`);
  expect(error.message).toContain('The inventory service is unavailable');

  expect(await demo.stop()).toEqual([0, null]);
  expect(demo.output()).toMatch(/Stopped\.\n$/);
});

it('--serve says what became of each edit to the config', { timeout }, async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shop-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [original, copy] = [new URL('../config/resilience.yaml', import.meta.url), join(folder, 'resilience.yaml')];
  copyFileSync(original, copy);
  const demo = startDemo(['--port', '0', '--config', copy]);
  await demo.url();
  writeFileSync(copy, readFileSync(original, 'utf8').replace(/attempt: \w+/, 'attempt: banana'));
  await demo.prints(/rejected\. The old one still applies\..*resilience\.yaml:\d+:\d+: .*attempt: .*banana/s);
  copyFileSync(original, copy);
  await demo.prints('The new config applies.');
});

it('--serve takes its usual port where that is free, and says so where it is not', { timeout }, async () => {
  const first = startDemo();
  const url = await first.url();
  // Something else on this machine may have the port.
  expect(url.includes(':4780/')).toBe(!first.output().includes('Port 4780 is in use'));
  const second = startDemo();
  expect(await second.url()).not.toBe(url);
  await second.prints('Port 4780 is in use, so the demo takes a free one');
});

it('--serve takes the port from --port or else PORT, and no other', { timeout }, async () => {
  const { port, close } = await occupy(0);
  const refused = startDemo(['--port', port], { PORT: '0' });
  expect(await refused.closed).toEqual([1, null]);
  expect(refused.output()).toBe(`Port ${port} is in use. Choose another with --port or PORT.\n`);
  await close();
  expect(await startDemo([], { PORT: port }).url()).toBe(`http://127.0.0.1:${port}/resilience/`);
});

it.each([
  [['--port', 'banana'], {}, '--port must be a number from 0 to 65535, not "banana"'],
  [[], { PORT: '65536' }, 'PORT must be a number from 0 to 65535, not "65536"'],
  [['--prot', '1'], {}, "Unknown option '--prot'"],
])('--serve explains the mistake in %j %j', { timeout }, async (flags, env, message) => {
  const demo = startDemo(flags, env);
  expect(await demo.closed).toEqual([1, null]);
  expect(demo.output()).toContain(message);
  expect(demo.output()).not.toContain('    at ');
});
