import { expect, it, vi } from 'vitest';
import { advance, scenario, useFakeClock } from '../../../../test/support/scenario.js';

useFakeClock();

const chaos = { errorRate: '100%', code: 'NETWORK_ERROR', latency: '2s', latencyRate: '100%' };

it('does nothing without RESILIENCE_CHAOS=1', async () => {
  expect(await scenario({ chaos }).run(() => 'ok')).toMatchObject({ value: 'ok', at: 0 });
});

it('delays and fails attempts in place of the work', async () => {
  vi.stubEnv('RESILIENCE_CHAOS', '1');
  expect(await scenario({ chaos }).run(() => 'ok')).toMatchObject({
    starts: [],
    at: 2000,
    error: { code: 'NETWORK_ERROR' },
  });
});

it('runs inside the attempt timeout', async () => {
  vi.stubEnv('RESILIENCE_CHAOS', '1');
  const call = await scenario({ chaos: { ...chaos, errorRate: 0 }, timeout: '1s' }).run(() => 'ok');
  await advance(5000);
  expect(call).toMatchObject({ starts: [], error: { code: 'TIMEOUT_ERROR' } });
});
