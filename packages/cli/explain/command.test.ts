import { afterEach, expect, test, vi } from 'vitest';
import { loadResilience } from '../../core/index.js';
import { configFile, runCli } from '../testing/run-cli.js';

const YAML = `policies:
  default: { retry: { delay: 100ms, jitter: 50% }, timeout: 1s }
  api: { extends: default, timeout: { attempt: "\${EXPLAINED_LIMIT:-2s}" } }
routes: { "GET /products/:id": api }
upstreams: { "*.api.test": api }
methods: { Stock.reserve: api }
activities: { chargeCard: api }
`;
const explain = (yaml, ...args) => runCli(['explain', ...args, '--config', configFile(yaml)]);
const explained = async (yaml, ...args) => JSON.parse((await explain(yaml, ...args, '--json')).stdout);
const policyWith = (keys) => `policies: { p: { ${keys} } }`;

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  vi.useRealTimers();
});

test.each([
  [['api'], 'policy', 'api', undefined],
  [['GET /products/7?x=1'], 'route', 'api', 4],
  [['head', '/Products/7/'], 'route', 'api', 4],
  [['POST /products/7'], 'route', 'default', undefined],
  [['https://eu.api.test/a'], 'upstream', 'api', 5],
  [['POST eu.api.test:8080'], 'upstream', 'api', 5],
  [['eu.api.test'], 'upstream', 'api', 5],
  [['http://other.test'], 'upstream', 'default', undefined],
  [['Stock.reserve'], 'method', 'api', 6],
  [['Stock.release'], 'method', 'default', undefined],
  [['chargeCard'], 'activity', 'api', 7],
  [['activity', 'refund'], 'activity', 'default', undefined],
])('%j is a %s under %s', async (words, kind, policy, line) => {
  const result = await explained(YAML, ...words);
  expect([result.kind, result.policy, result.binding?.line]).toEqual([kind, policy, line]);
});

test('an unbound route has only a timeout, and a write says that it is not repeated', async () => {
  const { settings, schedule } = await explained(YAML, '/other');
  expect([settings.retry, schedule.worstCaseMs]).toEqual([undefined, 1000]);
  expect((await explained(YAML, 'POST https://a.api.test')).notes).toEqual([
    expect.stringContaining('Idempotency-Key'),
  ]);
});

const HEDGED = 'timeout: 1s, hedge: { delay: 200ms, max_attempts: 3 }, retry: { max_attempts: 2 }';
const bound = (keys) => `${policyWith(keys)}\nroutes: { /a: p }\nupstreams: { 127.0.0.1: p }\nactivities: { '*': p }`;

test.each([
  ['GET http://127.0.0.1/a', HEDGED, 3, 6000],
  ['POST http://127.0.0.1/a', HEDGED, 2, 3000],
  ['POST http://127.0.0.1/a', `${HEDGED}, idempotent: true`, 3, 6000],
  ['p', `${HEDGED}, idempotent: false`, 2, 3000],
  ['activity charge', HEDGED, 2, 3000],
  ['activity charge', `${HEDGED}, idempotent: false`, 1, 1000],
  ['GET /a', HEDGED, 2, 3000],
  ['POST /a', HEDGED, 1, 1000],
  ['POST /a', 'timeout: 1s, retry: { max_attempts: 2, check: asked }', 2, 5000],
  ['GET /a', 'timeout: 1s, rate_limit: { limit: 1, per: 1h }', 1, 1000],
  ['GET /a', 'timeout: 1s, rate_limit: { limit: 1, per: 1h, max_wait: 2s }', 1, 3000],
])('the schedule of %s under %s has only what such a call gets', async (subject, keys, maxAttempts, worstCaseMs) => {
  expect((await explained(bound(keys), subject)).schedule).toMatchObject({ maxAttempts, worstCaseMs });
  expect((await explain(bound(keys), subject)).stdout.includes('A hedge starts')).toBe(maxAttempts === 3);
});

test.each([
  ['POST /a', 'fallback: { value: 1 }', 1],
  ['POST http://127.0.0.1', 'fallback: { value: 1 }, idempotency: { send_key: true }', 1],
  ['POST /a', 'fallback: { value: 1, on: 5xx }', 0],
  ['GET /a', 'fallback: { value: 1 }', 0],
])('%s under %s says so if it gets no fallback', async (subject, keys, count) => {
  expect((await explained(bound(keys), subject)).notes).toEqual(
    Array(count).fill(expect.stringMatching('no fallback')),
  );
});

test('each value says where it came from', async () => {
  vi.stubEnv('EXPLAINED_LIMIT', '3s');
  const { stdout } = await explain(YAML, 'api');
  expect(stdout).toMatch(/timeout\.attempt +3s +\S+:3 policies\.api\.timeout\.attempt, from \$\{EXPLAINED_LIMIT\}/);
  expect(stdout).toMatch(/retry\.delay +100ms +\S+:2 policies\.default\.retry\.delay/);
  expect(stdout).toMatch(/retry\.max_attempts +3 +built-in/);
  expect(stdout).toMatch(/3 +200ms to 300ms +3s +9\.45s/);
  expect(stdout).toContain('Worst case: 9.45s; 1m9s if Retry-After');
});

test.each([
  'retry: { max_attempts: 5, delay: 1s, max_delay: 5s, jitter: 30% }, timeout: { attempt: 2s, multiplier: 1.5 }',
  'retry: { backoff: linear, jitter: decorrelated }, timeout: { attempt: 1s, on_timeout: extend_timeout }',
  'retry: { delay: 1s }, timeout: { attempt: 2s, total: 4s }',
])('a call that hangs takes exactly the worst case of %s', async (keys) => {
  const { schedule } = await explained(policyWith(keys), 'p');
  vi.useFakeTimers();
  vi.spyOn(Math, 'random').mockReturnValue(1);
  const policy = loadResilience(configFile(policyWith(keys)), { logger: false }).policy('p');
  const started = Date.now();
  const took = policy.execute(() => new Promise(() => {})).catch(() => Date.now() - started);
  await vi.runAllTimersAsync();
  expect(await took).toBe(schedule.worstCaseMs);
});

test.each([
  ['timeout: false', null],
  ['max_attempts: unlimited, timeout: { total: 1m }', 60_000],
  ['max_attempts: 999999999, timeout: 1s', null],
  ['timeout: 1s, bulkhead: { max_concurrent: 1, max_queue: 1 }', 301_000],
  ['timeout: 1s, bulkhead: { max_concurrent: 1, max_queue: 1, queue_timeout: false }', null],
  ['timeout: 2s, rate_limit: { limit: 1, key: tenant }', 4000],
  ['timeout: 1s, bulkhead: { max_concurrent: 1, max_queue: 1, queue_timeout: 2s }, rate_limit: { limit: 1 }', 4000],
])('the worst case of %s is %s', async (keys, ms) => {
  expect((await explained(policyWith(keys), 'p')).schedule.worstCaseMs).toBe(ms);
  expect((await explain(policyWith(keys), 'p')).stdout).not.toMatch(/NaN|Infinity|undefined/);
});

test('an unknown policy fails with advice', async () => {
  expect(await explain(YAML, 'apj')).toEqual({
    status: 1,
    stdout: '',
    stderr: 'error: There is no policy "apj"; did you mean "api"?\n',
  });
  expect(await explained(YAML, 'apj')).toMatchObject({ error: { code: 'CONFIG_ERROR' } });
});

test('a slip in the subject is not taken for an unbound call', async () => {
  expect((await explained(YAML, 'GTE /products/7')).error.message).toContain('did you mean "GET"');
  expect((await explained(YAML, 'ftp://eu.api.test/a')).error.message).toContain('not a valid URL');
  expect((await explained(YAML, 'stock.reserve')).notes[0]).toContain('did you mean "Stock.reserve"');
});

test('a host without a dot is found, also behind a variable', async () => {
  vi.stubEnv('EXPLAINED_HOST', 'inventory');
  const { kind, binding } = await explained('upstreams: { "${EXPLAINED_HOST}": default }', 'inventory');
  expect([kind, binding.line]).toEqual(['upstream', 1]);
});

test('attempts that the total timeout never lets start are not scheduled', async () => {
  const { stdout } = await explain(policyWith('max_attempts: 5, delay: 10s, timeout: { total: 15s }'), 'p');
  expect(stdout).toContain('attempt 3 never starts');
});

test("a fallback's value from a variable is not printed", async () => {
  vi.stubEnv('EXPLAINED_TOKEN', 'hunter2');
  const { settings } = await explained(policyWith('fallback: { value: { token: "${EXPLAINED_TOKEN}" } }'), 'p');
  expect(settings.fallback.value).toBe('[hidden]');
});
