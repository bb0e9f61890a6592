import { expect, test } from 'vitest';
import { configFile, runCli } from '../testing/run-cli.js';

const check = (yaml, ...flags) => runCli(['check', configFile(yaml), ...flags]);
async function rulesOf(yaml, ignored, ofAdvice = false) {
  const { errors, warnings } = JSON.parse((await check(yaml, '--json', '--ignore', ignored)).stdout);
  expect(errors).toEqual([]);
  return warnings.filter(({ advice = false }) => advice === ofAdvice).map(({ rule }) => rule);
}

test('the shipped file passes --strict', async () => {
  expect(await runCli(['check', 'config/resilience.yaml', '--strict'])).toEqual({
    status: 0,
    stdout: 'config/resilience.yaml: valid, 0 warnings\n',
    stderr: '',
  });
});

test('an error stands under its source line, in any encoding', async () => {
  const file = configFile(Buffer.from('\uFEFFpolicies:\r\n  a:\r\n    retyr: {}\r\n', 'utf16le'));
  expect(await runCli(['check', file])).toMatchObject({
    status: 1,
    stdout: `${file}:3:5 error policies.a.retyr
    3 |     retyr: {}
      |     ^ unknown key; did you mean "retry"?

${file}: 1 error
`,
  });
});

test('the marker finds its place in a minified file', async () => {
  const policies = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`p${n}`, {}]));
  const [, source, marker] = (await check(JSON.stringify({ policies, wrong: 1 }))).stdout.split('\n');
  expect(source.slice(marker.indexOf('^'))).toBe('"wrong":1}');
});

test.each([
  'store: { redis: "redis://:hunter2@host", x: 1 }',
  'store: { redis: hunter2 }',
  'store: { x: 1, postgres: "${URL:-postgres://host?password=hunter2}" }',
  'store: { redis: { host: 127.0.0.1, password: hunter2 } }',
  'store:\n  redis_password: a,hunter2',
  '{"store":{"redis":{"password":"a\\",hunter2"}}}',
  "policies: { p: { x: 1, fallback: { value: { apiKey: 'a'',hunter2' } } } }",
  'workflows: { w: { steps: [{ id: a, x: 1, params: { Authorization: Bearer hunter2 } }] } }',
  'upstreams: { "user:hunter2@host": default }',
  'x: "\u001b[2Jhunter"',
])('neither a password nor an escape code is printed for %j', async (yaml) => {
  const { status, stdout } = await check(yaml);
  expect(status).toBe(1);
  expect(stdout).not.toContain('hunter2');
  expect(stdout).not.toContain('\u001b');
});

test.each(['policies:\n  auth: { timeout: 5 }', 'routes: { "POST /token": nope }'])(
  '%j is not masked',
  async (yaml) => {
    expect((await check(yaml)).stdout).toContain(yaml.split('\n').at(-1));
  },
);

test.each(['chain', 'checkout', 'payment'])('the config of the %s example has no warning', async (example) => {
  const { status, stdout } = await runCli(['check', '--strict', `examples/${example}/resilience.yaml`]);
  expect(status).toBe(0);
  expect(stdout).toContain('valid');
  expect(stdout).not.toContain('warning [');
});

test('a missing or empty file is an error, in JSON too', async () => {
  const missing = await runCli(['check', 'absent.yaml', '--json']);
  expect(missing.status).toBe(1);
  expect(JSON.parse(missing.stdout)).toMatchObject({ ok: false, errors: [{ message: 'there is no such file' }] });
  expect(await check('# nothing')).toMatchObject({ status: 1, stdout: expect.stringContaining('sets nothing') });
});

test('warnings fail only with --strict, unless they are ignored', async () => {
  const yaml = 'policies: { default: { retry: {} } }';
  expect(await check(yaml)).toMatchObject({ status: 0, stdout: expect.stringContaining('valid, 2 warnings') });
  expect((await check(yaml, '--strict')).status).toBe(1);
  expect((await check(yaml, '--strict', '--ignore', 'no-jitter,no-budget')).status).toBe(0);
  expect(await check(yaml, '--ignore', 'no-jiter')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('"no-jitter"'),
  });
});

test.each([
  ['retry: {}', ['no-jitter', 'no-budget']],
  ['retry: { max_attempts: 1 }', []],
  ['retry: { backoff: none, budget: {} }', []],
  ['<<: *good, timeout: { attempt: 2s, total: 9s }', []],
  ['<<: *good, timeout: { attempt: 2s, total: 8s }', ['attempts-do-not-fit']],
  ['<<: *good, timeout: { total: 4s }', []],
  ['<<: *good, timeout: { total: 3s }', ['attempts-do-not-fit']],
  ['<<: *good, max_attempts: unlimited, timeout: { attempt: 1s, total: 3s }', []],
  ['<<: *good, retry_on: [503, 401, timeout]', []],
  ['<<: *good, retry_on: [404, conflict]', ['never-retried', 'never-retried']],
  ['<<: *good, retry_on: [404], errors: { match: { status: 404 }, code: NOT_YET }', []],
  ['<<: *good, retry_on: [503], do_not_retry_on: [5xx]', ['never-retried']],
  ['<<: *good, retry_on: []', ['never-retried']],
  ['circuit_breaker: { failure_rate: 50%, window: 20 calls }', []],
  ['circuit_breaker: { failure_rate: 50%, window: 19 calls }', ['breaker-never-trips']],
  ['circuit_breaker: { consecutive_failures: false }', ['breaker-never-trips']],
  ['circuit_breaker: { slow_call: 3s }, timeout: 2s', ['breaker-never-trips']],
  ['circuit_breaker: { slow_call: 1s }, timeout: 2s', []],
  ['idempotency: { send_key: true }', ['send-key-on-default']],
  ['chaos: { error_rate: 5% }', ['chaos']],
  ['chaos: { error_rate: 5%, enabled: false }', []],
  ['<<: *good, delay: 5s, max_delay: 1s', ['no-effect']],
  ['<<: *good, backoff: linear, multiplier: 3', ['no-effect']],
  ['timeouts: { health_check_timeout_ms: 5 }', ['no-effect']],
  ['circuit_breaker: { shared: true }', ['no-effect']],
  ['bulkhead: { max_concurrent: 1, queue_timeout: 1s }', ['no-effect']],
  ['hedge: 1s, idempotent: false', ['no-effect']],
  ['circuit_breaker: { min_calls: 5 }', ['no-effect']],
  ['fallback: { value: 1, scope: caller }', ['no-effect']],
  ['enabled: false, circuit_breaker: {}', ['no-effect']],
  ['retry: { enabled: false }, circuit_breaker: {}', []],
  ['<<: *good, retry_on: [all], do_not_retry_on: [TypeError]', ['unknown-code', 'unknown-code']],
  ['<<: *good, retry_on: [deadlock], errors: { match: { code: 40P01 }, code: DEADLOCK }', []],
])('%s warns of %j', async (keys, rules) => {
  const yaml = `x-a: &good { jitter: 10%, budget: {} }\npolicies: { default: { ${keys} } }`;
  expect(await rulesOf(yaml, 'unused-policy')).toEqual(rules);
});

test.each([
  ['routes', '/api/*', 'GET /api/users/:id', true],
  ['routes', 'GET /users/:id', 'GET /Users/me/', true],
  ['routes', 'GET /a', 'HEAD /a', true],
  ['routes', '/users/me', '/users/:id', false],
  ['routes', 'GET /a', '/a', false],
  ['routes', '/files/:name', '/files/*path', false],
  ['routes', '/a', '/a{/:id}', false],
  ['upstreams', '*.a.test', 'POST b.a.test:81/x/*', true],
  ['upstreams', '*.a.test', '*.b.a.test', true],
  ['upstreams', '*.a.test', 'a.test', false],
  ['upstreams', 'a.test:80', 'a.test', false],
  ['upstreams', 'a.test/:one', 'a.test', false],
])('in %s, whether %s shadows %s is %s', async (kind, first, second, isShadowed) => {
  const rules = await rulesOf(`${kind}: { "${first}": default, "${second}": default }`, 'chaos');
  expect(rules).toEqual(isShadowed ? ['shadowed-binding'] : []);
});

test('a policy is used when a binding, a workflow or another policy names it', async () => {
  const yaml = `policies: { base: {}, bound: { extends: base }, stepped: {}, http-action: {}, lonely: {} }
methods: { A.b: bound }
workflows: { w: { steps: [{ id: a, action: a, policy: stepped }] } }`;
  const { warnings } = JSON.parse((await check(yaml, '--json')).stdout);
  expect(warnings).toMatchObject([{ rule: 'unused-policy', path: 'policies.lonely', line: 1 }]);
});

test("a step's own keys are checked, and what an heir causes is reported at the heir", async () => {
  const yaml = `policies:
  default: { jitter: 10%, budget: {}, timeout: { attempt: 1s, total: 7s } }
  http-action: { extends: default, max_attempts: 4 }
  crud-action: { extends: default, chaos: { error_rate: 5% } }
workflows:
  w:
    steps:
      - { id: a, action: a, retry: { retry_on: [NOT_FOUND] } }
      - { id: b, action: b, timeout: 5s }
      - { id: c, action: c, policy: crud-action, idempotent: true }`;
  const { warnings } = JSON.parse((await check(yaml, '--json')).stdout);
  expect(warnings.map(({ rule, path }) => [rule, path])).toEqual([
    ['attempts-do-not-fit', 'policies.http-action'],
    ['chaos', 'policies.crud-action.chaos'],
    ['never-retried', 'workflows.w.steps[0].retry.retry_on'],
    ['attempts-do-not-fit', 'workflows.w.steps[1]'],
  ]);
});

test('the file may be named with --config, but only once', async () => {
  const file = configFile('policies: { default: {} }');
  expect(await runCli(['check', '--config', file])).toMatchObject({ status: 0, stdout: expect.stringContaining(file) });
  expect((await runCli(['check', file, '--config', file])).status).toBe(2);
});

test.each([
  ['circuit_breaker: {}', ['breaker-trips-by-chance', 'long-cooldown']],
  ['circuit_breaker: { consecutive_failures: 10, cooldown: 2s }', []],
  ['circuit_breaker: { failure_rate: 50%, min_calls: 10, cooldown: 5s }', ['breaker-trips-by-chance']],
  ['circuit_breaker: { failure_rate: 50%, min_calls: 100 }', ['long-cooldown']],
  ['circuit_breaker: { count: calls, cooldown: 1s }, retry: { jitter: 10%, budget: {} }', []],
  ['circuit_breaker: auto', []],
  ['extends: standard, timeout: { attempt: 3s, total: 10s }', []],
])('%s gets the advice %j, and passes --strict', async (keys, rules) => {
  const yaml = `policies: { default: { ${keys} } }`;
  expect(await rulesOf(yaml, 'unused-policy', true)).toEqual(rules);
  const { status, stdout } = await check(yaml, '--strict');
  expect([status, stdout.includes('circuit_breaker: auto opens')]).toEqual([0, rules.length > 0]);
});
