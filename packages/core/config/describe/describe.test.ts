import { expect, test } from 'vitest';
import { describeConfig, describePolicy } from '../index.js';
import { load } from '../testing/helpers.js';

const EVERY_KEY = `
policies:
  p:
    retry: { max_attempts: 4, backoff: linear, delay: 5ms, max_delay: 1m30s, multiplier: 3, jitter: 7%, check: c,
      retry_on: [transient, NOT_FOUND, 429, 5xx], do_not_retry_on: [501], budget: { ratio: 5%, min_per_second: 2 } }
    timeout: { attempt: 1s, total: 2s, multiplier: 2, on_timeout: fail, heartbeat: 3s }
    circuit_breaker: { consecutive_failures: 2, failure_rate: 100%, slow_call: 1s, slow_call_rate: 1%, min_calls: 3,
      window: 9 calls, cooldown: 1s, probe_timeout: 2s, scope: policy, shared: true }
    fallback: { value: { ms: 1 }, on: [404], status: 203, last_good: 40d, scope: s }
    bulkhead: { max_concurrent: 1, max_queue: 2, queue_timeout: 3s, scope: policy }
    rate_limit: { window: sliding, limit: 1, per: 2s, max_wait: 0, key: k, scope: policy }
    hedge: { delay: 1s, max_attempts: 3 }
    idempotency: { ttl: 1h, lease: 1s, required: true, scope: s, send_key: true }
    chaos: { error_rate: 1%, code: TIMEOUT_ERROR, latency: 1s, latency_rate: 2% }
    errors: [{ match: { name: A, status: [4xx], message: /a/i }, code: B, http_status: 418, recovery_suggestions: x }]
    idempotent: true
    map_errors: false
    propagate_context: false
    propagate_deadline: true
    metrics: false
routes: { GET /a: p }
upstreams: { a.test: p }
methods: { A.b: p }
workflows:
  w:
    timeout: 2h
    compensation: rollback
    partial_success: { min_success_rate: 80%, max_step_retries: 2 }
    steps:
      - { id: a, action: go, timeout: 7s, retry: { max: 1 }, compensate: undo, on_error: { fallback_step: b, on: [503] } }
      - { id: b, action: other, retry: false, idempotent: false, on_error: { routes: { code: [CONFLICT], step: e } } }
      - { id: c, depends_on: a, decision: { options: [x, y], timeout: 1h, fallback: y } }
      - { id: d, when: { c: x }, workflow: child, on_failure: catch, timeout: 1m }
      - { id: e, action: mend, on_error: ignore }
  child: { steps: [{ id: a, action: a }] }
alerts: { error_rate_increase: 5%, p99_latency: 1s }
`;

test('a description loads as the config that it describes', () => {
  const { config } = load(EVERY_KEY);
  const again = load(JSON.stringify(describeConfig(config))).config;
  expect(again.policies.get('p')).toStrictEqual(config.policies.get('p'));
  for (const key of ['routes', 'upstreams', 'methods', 'store', 'alerts']) expect(again[key]).toEqual(config[key]);
  expect(again.workflows.get('w').definition).toEqual(config.workflows.get('w').definition);
});

test('every value that was written knows its place', () => {
  const loaded = load(EVERY_KEY);
  const origins = loaded.originsOf('p');
  for (const { key, path } of describePolicy(loaded.config.policies.get('p'))) {
    expect(origins.get(path)?.path).toBe(`policies.p.${key}`);
  }
});

test('store addresses and whatever came from the environment are hidden', () => {
  const { config } = load(
    `
store: { redis: "redis://:hunter2@host", postgres: "postgres://u:hunter2@host", prefix: "\${SECRET}" }
errors: [{ match: { message: "\${SECRET}" }, code: CONFLICT }]
policies:
  base: { fallback: { value: { deep: ["\${SECRET}"] } }, retry_on: [500, "\${SECRET}"], timeout: "\${LIMIT}" }
  child: { extends: base, hedge: "\${UNSET:-7s}" }
routes: { /open: base, "/hook/\${SECRET}": base }
upstreams: { "a.test/\${SECRET}": base, "\${UNSET:-b.test}": base }
workflows:
  w:
    steps:
      - { id: a, action: "\${SECRET}", params: { token: hunter2 }, compensate: "\${SECRET}" }
      - { id: b, action: b, policy: base, errors: { match: { name: B }, code: CONFLICT }, retry: { check: "\${SECRET}" } }`,
    { env: { SECRET: 'hunter2', LIMIT: '9s' } },
  );
  const description = describeConfig(config);
  expect(JSON.stringify(description)).not.toMatch(/hunter2/i);
  expect(description.policies.child).toMatchObject({ timeout: { attempt: '[hidden]' }, hedge: { delay: '7s' } });
  expect(description.routes).toEqual({ '/open': 'base', '/hook/${SECRET}': 'base' });
  expect(description.upstreams).toEqual({ 'a.test/${SECRET}': 'base', 'b.test': 'base' });
});
