import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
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
    'requests to inventory: 0',
    'circuit_breaker_closed',
  ];
  expect(stdout).toMatch(new RegExp(story.join('.*'), 's'));
  expect(stderr).toBe('');
});

it('--serve shows traffic and runs on the dashboard, and stops on Ctrl-C', { timeout }, async () => {
  const child = spawn(process.execPath, [main, '--serve']);
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  await expect.poll(() => output, { timeout: 60_000 }).toContain('Dashboard: ');
  const url = /Dashboard: (\S+)/.exec(output)[1];
  const read = async (path) => (await fetch(url + path)).text();

  expect(await read('')).toContain('<html');
  await expect.poll(() => read('dashboard-api/state'), { timeout: 30_000 }).toContain('GET /products/:id');
  expect(await read('dashboard-api/runs')).toContain('checkout');

  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([0, null]);
  expect(output).toMatch(/Stopped\.\n$/);
});
