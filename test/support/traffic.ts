import { onTestFinished } from 'vitest';
import { createResilience, OpcodeError } from '../../packages/core/index.js';

/** An instance with one policy, `shop`, that retries twice, falls back, and opens after three failures in a row. */
export function shopInstance(config = {}) {
  const shop = {
    retry: { maxAttempts: 3, backoff: 'none' },
    circuitBreaker: { consecutiveFailures: 3, cooldown: '1h' },
    fallback: { value: 'spare' },
  };
  const resilience = createResilience({ policies: { shop }, ...config }, { logger: false });
  onTestFinished(() => resilience.close());

  const call = (key, { failures = 0, message = 'Refused' } = {}) =>
    resilience.policy('shop').execute(
      async ({ attempt }) => {
        if (attempt <= failures) throw new OpcodeError('NETWORK_ERROR', message);
        return 'fresh';
      },
      { key },
    );

  /** On `stock`: a success, and a success at the second attempt. On `bank`: an exhaustion, then a rejection. */
  async function mixedTraffic() {
    await call('stock');
    await call('stock', { failures: 1 });
    await call('bank', { failures: 3 });
    await call('bank');
  }
  return { resilience, call, mixedTraffic };
}
