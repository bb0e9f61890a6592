import express from 'express';
import { createResilience } from 'opcode-resilience';
import { resilienceMiddleware } from 'opcode-resilience/express';
import { listen } from '../harness/loopback.mjs';
import { serve } from '../harness/processes.mjs';

const policies = { without: {}, control: {}, with: { loadShedding: true } };
const resilience = createResilience({ policies });
const times = Object.fromEntries(Object.keys(policies).map((name) => [name, []]));

// The router tries routes in order, so a route for each policy would make the last one look slower.
const middleware = Object.fromEntries(
  Object.keys(policies).map((policy) => [policy, resilienceMiddleware({ policy, resilience })]),
);
const app = express().get(
  '/:policy',
  (req, res, next) => middleware[req.params.policy](req, res, next),
  async (_req, res) => res.json(await { done: true }),
);

const { port } = await listen((req, res) => {
  const samples = times[req.url.slice(1)];
  const startedAt = performance.now();
  res.on('close', () => samples.push((performance.now() - startedAt) * 1000));
  app(req, res);
});

const takeTimes = () => Object.fromEntries(Object.entries(times).map(([name, samples]) => [name, samples.splice(0)]));
serve({ takeTimes }, { port });
