import { once } from 'node:events';
import express from 'express';
import { onTestFinished } from 'vitest';
import { createResilience, OpcodeError } from '../../packages/core/index.js';
import { resilienceMiddleware } from '../../packages/express/index.js';

export const ADAPTIVE_POLICIES = {
  stock: { bulkhead: { mode: 'auto', maxConcurrent: 2, queueTimeout: '1h' } },
  search: { circuitBreaker: 'auto', failover: { endpoints: ['eu', 'us', 'asia'] } },
  prices: { hedge: { delay: 'p95' } },
  front: { loadShedding: { priority: 'low', maxWait: 1 } },
};

/** An instance with each policy that has state of its own, and ways to give them some. */
export function adaptiveInstance(config = {}) {
  const routes = { 'GET /': 'front' };
  const resilience = createResilience({ policies: ADAPTIVE_POLICIES, routes, ...config }, { logger: false });
  onTestFinished(() => resilience.close());

  /** Leaves two calls running and one queued, until the function that it returns is called. */
  function fillBulkhead(key) {
    let finish = () => {};
    const work = new Promise((resolve) => {
      finish = resolve;
    });
    const calls = [1, 2, 3].map(() => resilience.policy('stock').execute(() => work, { key }));
    async function empty() {
      finish();
      await Promise.all(calls);
    }
    onTestFinished(empty);
    return empty;
  }

  async function failFirstEndpoint(calls) {
    const work = ({ endpoint }) => endpoint !== 'eu' || Promise.reject(new OpcodeError('SERVICE_UNAVAILABLE', 'Down'));
    for (let call = 0; call < calls; call++) await resilience.policy('search').execute(work);
  }

  async function learnLatency() {
    for (let call = 0; call < 20; call++) await resilience.policy('prices').execute(async () => 1);
  }

  /** Sends bursts to a route that holds up the event loop, until some requests are shed. */
  async function overload(firstMiddleware = (_request, _response, next) => next()) {
    const server = express()
      .use(firstMiddleware, resilienceMiddleware({ resilience }))
      .get('/', (_request, response) => response.send(Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15)))
      .listen(0, '127.0.0.1');
    onTestFinished(() => void server.close().closeAllConnections());
    await once(server, 'listening');
    const counts = { admitted: 0, shed: 0 };
    async function visit() {
      const response = await fetch(`http://127.0.0.1:${server.address().port}/`);
      await response.text();
      counts[response.status === 503 ? 'shed' : 'admitted']++;
    }
    while (counts.shed === 0) await Promise.all(Array.from({ length: 10 }, visit));
    return counts;
  }
  return { resilience, fillBulkhead, failFirstEndpoint, learnLatency, overload };
}
