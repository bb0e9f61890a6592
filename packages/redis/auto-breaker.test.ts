import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually, PATIENT_MS, redisForThisTest } from '../../test/support/redis-store.js';
import { createResilience, OpcodeError } from '../core/index.js';
import { redisStore } from './index.js';

const down = () => Promise.reject(new OpcodeError('NETWORK_ERROR', 'refused'));

async function fleetOf(size) {
  const { url } = await redisForThisTest();
  const config = {
    policies: { p: { circuitBreaker: { mode: 'auto', shared: true } } },
    store: { prefix: randomUUID() },
  };
  return Array.from({ length: size }, () => {
    const resilience = createResilience(config, { logger: false, store: redisStore(url, { timeoutMs: PATIENT_MS }) });
    onTestFinished(() => resilience.close());
    const call = (work) =>
      resilience
        .policy('p')
        .execute(work)
        .catch((error) => error.code);
    return { call, state: () => resilience.breakers()[0]?.state };
  });
}

test('an auto breaker opens in every process, which share its probes, and one good probe closes them all', async () => {
  const fleet = await fleetOf(4);
  const allAre = (state) =>
    eventually(() => expect(fleet.map((member) => member.state())).toEqual(Array(4).fill(state)));
  for (let call = 0; call < 10; call++) await fleet[0].call(down);
  await allAre('open');

  const probe = vi.fn(down);
  const startedAt = performance.now();
  while (probe.mock.calls.length < 8) {
    await Promise.all(fleet.map((member) => member.call(probe)));
    await new Promise(setImmediate);
  }
  // Redis lets one probe pass in each 50 ms or more. A slow machine only makes this longer.
  expect(performance.now() - startedAt).toBeGreaterThanOrEqual(7 * 49);

  await eventually(async () => expect(await fleet[2].call(() => 'ok')).toBe('ok'));
  await allAre('closed');
});
