// A service with a dashboard, in a process of its own. `/stock` makes a call, and `/checkout` starts a run.
import express from 'express';
import { createResilience } from 'opcode-resilience';
import { dashboard } from 'opcode-resilience/dashboard';
import { createWorkflows } from 'opcode-resilience/workflow';

const { config, port } = JSON.parse(process.argv[2]);
const resilience = createResilience(config, { logger: false });
const actions = { reserve: () => 'reserved', release: () => 'released', ship: () => 'shipped' };
const workflows = config.workflows && (await createWorkflows({ actions, resilience }));
const callStock = () => resilience.policy('shop').execute(() => 'fresh', { key: 'stock' });

const server = express()
  .use('/ops', dashboard(resilience, { authorize: () => true, workflows }))
  .post('/stock', async (_request, response) => response.send(await callStock().catch(({ code }) => code)))
  .post('/checkout', async (_request, response) => response.send((await workflows.run('checkout')).id))
  .listen(port, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
