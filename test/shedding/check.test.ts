import { expect, it } from 'vitest';
import { configFile, runCli } from '../../packages/cli/testing/run-cli.js';

async function check(yaml) {
  const { stdout, stderr } = await runCli(['check', configFile(yaml), '--ignore', 'unused-policy']);
  return stdout + stderr;
}

const SHEDS = 'policies: { api: { load_shedding: true } }\n';

it.each([
  [`${SHEDS}upstreams: { "127.0.0.1": api }`, 'sheds only inbound requests, and this policy is used by upstreams'],
  [`${SHEDS}methods: { Stock.reserve: api }`, 'sheds only inbound requests, and this policy is used by methods'],
  ['policies: { api: { load_shedding: { priority: critical, max_wait: 1s } } }', 'a critical request never waits'],
])('warns of %j', async (yaml, warning) => {
  expect(await check(yaml)).toContain(warning);
});

it.each([
  SHEDS,
  `${SHEDS}routes: { "GET /": api }\nupstreams: { "127.0.0.1": api }`,
  'policies: { default: { load_shedding: true }, api: { extends: default } }\nupstreams: { "127.0.0.1": api }',
])('finds nothing in %j', async (yaml) => {
  expect(await check(yaml)).toContain('valid, 0 warnings');
});
