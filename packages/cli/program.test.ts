import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { load, scratchDirectory } from '../core/config/testing/helpers.js';
import { loadConfigFile } from '../core/index.js';
import { PRESET_POLICIES, starterFile } from './init/starter.js';
import { paintFor } from './output.js';
import { configFile, runCli } from './testing/run-cli.js';

const runBuilt = (cwd, ...args) =>
  spawnSync(process.execPath, [resolve('dist/cli.mjs'), ...args], { cwd, encoding: 'utf8', env: {} });

afterEach(() => vi.unstubAllEnvs());

test('in an empty folder, the built command writes a file that passes its own check', () => {
  const folder = scratchDirectory();
  expect(runBuilt(folder, 'check')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('opcode-resilience init'),
  });
  expect(JSON.parse(runBuilt(folder, 'init', '--json').stdout)).toEqual({ file: 'config/resilience.yaml' });
  expect(readFileSync(join(folder, 'config/resilience.yaml'), 'utf8')).toContain(
    '$schema=../node_modules/opcode-resilience/config/resilience.schema.json',
  );
  expect(runBuilt(folder, 'check', '--strict')).toMatchObject({ status: 0, stdout: expect.stringContaining('valid') });
}, 120_000);

test('init neither overwrites a file nor hides one that is in use', async () => {
  const file = configFile('mine');
  expect(await runCli(['init', file])).toMatchObject({ status: 1, stderr: expect.stringContaining('exists already') });
  expect(readFileSync(file, 'utf8')).toBe('mine');

  const folder = scratchDirectory();
  writeFileSync(join(folder, 'resilience.yml'), 'mine');
  expect(runBuilt(folder, 'init').status).toBe(1);
  expect(existsSync(join(folder, 'config'))).toBe(false);
});

test("the starter has the shipped file's policies, and its commented examples load", () => {
  const starter = starterFile('schema.json');
  const shipped = loadConfigFile('config/resilience.yaml').config.policies;
  expect([...load(starter).config.policies.values()]).toEqual(PRESET_POLICIES.map((name) => shipped.get(name)));
  const { config } = load(starter.replace(/^ {2}# (?!A |Any|Calls|Reads)/gm, '  '), {
    env: { REDIS_URL: 'redis://host' },
  });
  expect([config.policies.size, config.routes.length, config.upstreams.length, config.errors.length]).toEqual([
    6, 1, 2, 1,
  ]);
});

test('help and the version succeed, and wrong usage is status 2', async () => {
  expect(await runCli(['--help'])).toMatchObject({ status: 0, stdout: expect.stringContaining('explain') });
  expect((await runCli(['--version'])).stdout.trim()).toBe(JSON.parse(readFileSync('package.json', 'utf8')).version);
  for (const args of [[], ['chekc'], ['check', '--nope'], ['explain']]) expect((await runCli(args)).status).toBe(2);
  expect(JSON.parse((await runCli(['explain', '--json'])).stdout).error.code).toBe('VALIDATION_ERROR');
});

test('colour appears only on a terminal that wants it', () => {
  vi.stubEnv('TERM', 'xterm');
  vi.stubEnv('NO_COLOR', '');
  expect(paintFor({ isTTY: true })('red', 'a')).toBe('\u001b[31ma\u001b[0m');
  expect(paintFor({})('red', 'a')).toBe('a');
  vi.stubEnv('NO_COLOR', '1');
  expect(paintFor({ isTTY: true })('red', 'a')).toBe('a');
});
