// Nothing here awaits at the top level or calls close(): only the library decides when the process ends.
import { createResilience } from 'opcode-resilience';

const busy = {
  timeout: { attempt: '1h', total: '2h', heartbeat: '1h' },
  retry: { maxAttempts: 2, delay: '300ms', budget: { ratio: '20%', minPerSecond: 10 } },
  circuitBreaker: { consecutiveFailures: 2, cooldown: '1h' },
  rateLimit: { limit: 100, per: '1h' },
  bulkhead: { maxConcurrent: 1, maxQueue: 1, queueTimeout: '1h' },
  idempotency: { ttl: '1h', lease: '1h' },
  fallback: { lastGood: '1h' },
};
const resilience = createResilience({ policies: { busy, hung: { timeout: '300ms' } } }, { logger: false });
const policy = resilience.policy('busy');
const fail = () => Promise.reject(new Error('down'));
const printCode = (error) => console.log(error.code);

policy
  .execute(({ attempt }) => (attempt === 1 ? fail() : 'after the wait'), { idempotencyKey: 'a', cacheKey: 'a' })
  .then(console.log)
  .then(() => resilience.policy('hung').execute(() => new Promise(() => {})))
  .catch(printCode)
  .then(() => policy.execute(fail, { cacheKey: 'b' }))
  .catch(() => console.log(resilience.breakers()[0].state));
