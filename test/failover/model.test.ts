import fc from 'fast-check';
import { expect, it } from 'vitest';
import { withVirtualClock } from '../../packages/cli/simulate/virtual-clock.js';
import { after, createResilience, httpError, OpcodeError, runtimeOf } from '../../packages/core/index.js';
import { OUTBOUND_CALL } from '../../packages/http/profiles.js';
import { check } from '../model/check.js';

const ENDPOINTS = ['a', 'b', 'c'];
const NATURES = {
  read: { idempotent: true },
  write: { idempotent: false },
  'generated key': { idempotent: true, sentKey: { value: 'k', generated: true } },
  'own key': { idempotent: true, sentKey: { value: 'k', generated: false } },
};

const policies = fc.record({
  retry: fc.constantFrom(false, { maxAttempts: 2, backoff: 'none' }, { maxAttempts: 5, delay: 20, budget: {} }),
  hedge: fc.constantFrom(false, 10, { delay: 30, maxAttempts: 3 }),
  bulkhead: fc.constantFrom(false, 1, { maxConcurrent: 1, maxQueue: 2, queueTimeout: 40 }, 'auto'),
  circuitBreaker: fc.constantFrom(false, { consecutiveFailures: 1, cooldown: 50 }, 'auto'),
  rateLimit: fc.constantFrom(false, { limit: 2, per: 100, maxWait: 30 }),
  timeout: fc.constantFrom(100, { attempt: 100, total: 150 }),
  failover: fc.record({ endpoints: fc.constant(ENDPOINTS), strategy: fc.constantFrom('ordered', 'balanced') }),
});
const step = fc.tuple(fc.constantFrom('ok', 'refused', 'busy', 'error', 'error'), fc.constantFrom(1, 25, 500));
const call = fc.record({
  startMs: fc.nat(200),
  kind: fc.constantFrom(...Object.keys(NATURES)),
  endpoint: fc.constantFrom(...ENDPOINTS),
  steps: fc.array(step, { minLength: 5, maxLength: 5 }),
});

/** Runs the calls side by side, and notes for each where it was sent and where it ran. */
function play(policy, calls) {
  return withVirtualClock(1, async (clock) => {
    const resilience = createResilience({ policies: { p: policy } }, { logger: false });
    const pipeline = runtimeOf(resilience).pipeline('p');
    let open = calls.length;
    const records = calls.map(({ startMs, kind, endpoint, steps }) => {
      const record = { kind, endpoint, sent: [], ran: [], numbers: [] };
      const send = (attempt) =>
        new Promise((resolve, reject) => {
          const [outcome, afterMs] = steps[record.sent.length] ?? ['ok', 1];
          const runs = outcome === 'ok' || outcome === 'error';
          record.sent.push(attempt.context.endpoint);
          record.numbers.push(attempt.number);
          if (runs) record.ran.push(attempt.context.endpoint);
          open++;
          after(afterMs, () => {
            open--;
            if (!runs) attempt.markNotRun();
            if (outcome === 'ok') resolve(outcome);
            else if (outcome === 'busy') reject(httpError(429, { headers: { 'retry-after-ms': '60' } }));
            else reject(new OpcodeError('NETWORK_ERROR', outcome));
          });
        });
      const options = { profile: OUTBOUND_CALL, target: endpoint, endpoint, ...NATURES[kind] };
      after(startMs, () => pipeline.start(send, options, { resolve: () => open--, reject: () => open-- }));
      return record;
    });
    await clock.runUntil(() => open === 0);
    const { state } = resilience.metrics();
    await resilience.close();
    return { records, inFlight: state.filter(({ name }) => name === 'failover.in_flight').map(({ value }) => value) };
  });
}

it('ends every call within its attempts, and runs no write at two endpoints', async () => {
  const situations = ['read', 'write', 'generated key'].map((kind) => `a ${kind} moved`);
  const arbitrary = fc.tuple(policies, fc.array(call, { minLength: 4, maxLength: 12 }));
  await check(arbitrary, [...situations, 'a generated key ran twice'], async ([policy, calls], saw) => {
    const { records, inFlight } = await play(policy, calls);
    expect(inFlight).toEqual([0, 0, 0]);
    for (const { kind, endpoint, sent, ran, numbers } of records) {
      if (new Set(sent).size > 1) saw(`a ${kind} moved`);
      if (ran.length > 1) saw(`a ${kind} ran twice`);
      expect(sent.length).toBeLessThanOrEqual(Math.max(policy.retry.maxAttempts ?? 1, ENDPOINTS.length));
      expect(new Set(numbers).size).toBe(numbers.length);
      if (!policy.retry && !policy.hedge) expect(new Set(sent).size).toBe(sent.length);
      if (kind === 'write') expect(ran.length).toBeLessThanOrEqual(1);
      if (kind === 'generated key') expect(new Set(ran).size).toBeLessThanOrEqual(1);
      if (kind === 'own key') expect(sent.filter((each) => each !== endpoint)).toEqual([]);
    }
  });
});
