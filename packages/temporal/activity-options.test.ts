import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { createResilience, httpError, runtimeOf } from '../core/index.js';
import { activityInterceptor, activityOptions, workflowInterceptorModule } from './index.js';
import { isWorthRetrying } from './retry-rules.js';

const instanceWith = (p, rest = {}) =>
  createResilience({ policies: { p }, ...rest }, { logger: false, handlers: { asked: () => false } });
const optionsOf = (policy) => activityOptions('p', { resilience: instanceWith(policy) });
const typesOf = (policy) => optionsOf(policy).retry.nonRetryableErrorTypes;

test('a policy becomes plain data', () => {
  const options = optionsOf({
    retry: { max_attempts: 4, delay: '2s', max_delay: '1m', multiplier: 3 },
    timeout: { attempt: '10s', total: '5m', heartbeat: '3s' },
  });
  expect(options).toStrictEqual({
    startToCloseTimeout: 10_000,
    scheduleToCloseTimeout: 300_000,
    heartbeatTimeout: 3000,
    retry: {
      maximumAttempts: 4,
      initialInterval: 2000,
      maximumInterval: 60_000,
      backoffCoefficient: 3,
      nonRetryableErrorTypes: expect.arrayContaining(['VALIDATION_ERROR', 'NOT_FOUND', 'AUTHENTICATION_FAILED']),
    },
  });
  expect(JSON.parse(JSON.stringify(options))).toStrictEqual(options);
});

test('a policy may be given as itself, from any instance', () => {
  expect(activityOptions(instanceWith({ timeout: 70 }).policy('p')).startToCloseTimeout).toBe(70);
});

test.each([
  [{}, 1],
  [{ hedge: { delay: 10 } }, 1],
  [{ retry: {} }, 3],
  [{ retry: { max_attempts: 5, idempotent: false } }, 1],
  [{ retry: { max_attempts: 'unlimited' }, timeout: { total: '1h' } }, 2 ** 31 - 1],
])('%j allows %i attempts', (policy, attempts) => {
  expect(optionsOf(policy).retry.maximumAttempts).toBe(attempts);
});

test.each([
  [{}, 300_000],
  [{ retry: {}, timeout: { attempt: 1000, multiplier: 1.5 } }, 2250],
  [{ timeout: { attempt: 1000, on_timeout: 'extend_timeout' } }, 2000],
  [{ retry: { check: 'asked' }, timeout: 1000 }, 2000],
  [{ timeout: { attempt: false, total: 5000 } }, 5000],
  [{ timeout: false }, 315_360_000_000],
])('under %j the longest attempt takes %i ms', (policy, limitMs) => {
  expect(optionsOf(policy).startToCloseTimeout).toBe(limitMs);
});

test.each([
  ['CIRCUIT_OPEN', {}, false],
  ['CIRCUIT_OPEN', { retry: { do_not_retry_on: ['CIRCUIT_OPEN'] } }, true],
  ['SERVICE_UNAVAILABLE', {}, false],
  ['RATE_LIMITED', { retry: { do_not_retry_on: ['RATE_LIMITED'] } }, true],
  ['AUTHENTICATION_FAILED', { retry: { retry_on: ['AUTHENTICATION_FAILED'] } }, false],
  ['AUTHENTICATION_FAILED', { retry: { retry_on: ['transient'] } }, true],
  ['DECLINED', { errors: [{ match: { status: 402 }, code: 'DECLINED', category: 'permanent' }] }, true],
  ['BUSY', { errors: [{ match: { status: 503 }, code: 'BUSY' }] }, false],
  ['TemporalTimeout:StartToClose', { retry: {} }, false],
  ['TemporalTimeout:StartToClose', { retry: { retry_on: [503] } }, true],
  ['TemporalTimeout:Heartbeat', { retry: { check: 'asked' } }, true],
  ['TemporalTimeout:Heartbeat', { retry: { check: 'asked', idempotent: true } }, false],
])('%s under %j is listed as not retryable: %s', (type, policy, listed) => {
  expect(typesOf(policy).includes(type)).toBe(listed);
});

test('the list never stops an error that the interceptor would have retried', () => {
  const status = fc.constantFrom(400, 401, 402, 404, 429, 500, 503);
  const entry = fc.constantFrom(401, '4xx', '5xx', 'permanent', 'transient', 'HTTP_CLIENT_ERROR', 'CONFIG_ERROR');
  const rule = fc
    .record(
      {
        match: fc.record({ status }),
        code: fc.constantFrom('MINE', 'AUTHENTICATION_FAILED', 'CONFIG_ERROR', 'STORE_ERROR'),
        category: fc.constantFrom('permanent', 'transient'),
      },
      { requiredKeys: ['match'] },
    )
    .filter(({ code, category }) => code || category);
  const retry = fc.record({ retry_on: fc.array(entry, { minLength: 1, maxLength: 2 }) }, { requiredKeys: [] });
  const holds = (written, failedWith) => {
    const { policy } = runtimeOf(instanceWith(written)).pipeline('p');
    const error = httpError(failedWith, { rules: policy.errors });
    return !(isWorthRetrying(policy, error) && typesOf(written).includes(error.code));
  };
  const policy = fc.record({ retry, errors: fc.array(rule, { maxLength: 3 }) });
  fc.assert(fc.property(policy, status, holds), { seed: 13, numRuns: 300 });
});

test.each([
  [(resilience) => activityOptions('q', { resilience }), /policy/],
  [(resilience) => activityOptions(undefined, { resilience }), /policy's name/],
  [(resilience) => activityOptions('p', resilience), /\{ resilience \}/],
  [(resilience) => activityInterceptor({ resilience, policy: 'q' }), /policy/],
  [(resilience) => activityInterceptor({ resilience, polcy: 'p' }), /no option "polcy"/],
  [() => workflowInterceptorModule(null), /must be an object/],
])('a misuse is a CONFIG_ERROR (%#)', (use, message) => {
  const expected = expect.objectContaining({ code: 'CONFIG_ERROR', message: expect.stringMatching(message) });
  expect(() => use(instanceWith({}))).toThrow(expected);
});

const moduleOf = (resilience) => import(/* @vite-ignore */ workflowInterceptorModule({ resilience }));

test('"*" binds every other activity, and a name stays text in the module', async () => {
  const name = '`\\"]]);throw 1;\n\u2028</script>';
  const resilience = instanceWith({ timeout: 1000 }, { activities: { [name]: 'p', '*': 'default' } });
  const [{ scheduleActivity }] = (await moduleOf(resilience)).interceptors().outbound;
  const schedule = (activityType) => scheduleActivity({ activityType, options: { taskQueue: 'q' } }, (i) => i.options);
  expect(schedule(name)).toMatchObject({ taskQueue: 'q', startToCloseTimeout: 1000 });
  expect(schedule('other')).toMatchObject({ retry: activityOptions('default', { resilience }).retry });
});

test('a reload warns when it changes what the workflow bundle holds', () => {
  const warn = vi.fn();
  const configOf = (p) => ({ policies: { p }, activities: { charge: 'p' } });
  const resilience = createResilience(configOf({ retry: {} }), { logger: { info() {}, warn, error() {} } });
  workflowInterceptorModule({ resilience });
  resilience.reload(configOf({ retry: {}, circuit_breaker: {} }));
  expect(warn).not.toHaveBeenCalled();
  resilience.reload(configOf({ retry: { idempotent: false } }));
  expect(warn.mock.calls).toEqual([[expect.anything(), expect.stringContaining('workflow bundle')]]);
});
