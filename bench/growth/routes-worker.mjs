import assert from 'node:assert/strict';
import express from 'express';
import { createResilience } from 'opcode-resilience';
import { resilienceMiddleware } from 'opcode-resilience/express';
import { listen } from '../harness/loopback.mjs';
import { serve, workerSettings } from '../harness/processes.mjs';
import { median } from '../harness/statistics.mjs';

const { size } = workerSettings();
const routes = Array.from({ length: size }, (_, index) => [`GET /api/v1/resource${index}/:id`, 'bound']);
const resilience = createResilience({
  policies: { bound: { timeout: '10s', circuitBreaker: { consecutiveFailures: 5 } } },
  routes: Object.fromEntries(routes),
});

let enteredAt = 0;
const times = [];
// One handler for every path: Express tries its own routes one by one, which would drown what is measured.
const app = express()
  .use((_req, _res, next) => {
    enteredAt = performance.now();
    next();
  })
  .use(resilienceMiddleware({ resilience }))
  .use((_req, res) => {
    times.push((performance.now() - enteredAt) * 1000);
    res.end();
  });

const { port } = await listen(app);
serve(
  {
    takeMedian: () => median(times.splice(0)),
    verify: () => assert.equal(resilience.breakers().length, size, 'each route was matched, and got its breaker'),
  },
  { port },
);
