import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { loadResilience, OpcodeError } from 'opcode-resilience';
import { dashboard } from 'opcode-resilience/dashboard';
import { createWorkflows } from 'opcode-resilience/workflow';
import { listen } from './listen.mjs';
import { narrate, narrateReloads, paint } from './narrator.mjs';
import { UsageError } from './options.mjs';
import { playPhases } from './phases.mjs';
import { createShop } from './shop.mjs';

/** Fixed, so that an open dashboard finds the demo again after a restart. */
const USUAL_PORT = 4780;

const CHANGES_OF_STATE = [
  'circuit_breaker_open',
  'circuit_breaker_closed',
  'circuit_breaker_force_ended',
  'bulkhead_limited',
  'bulkhead_limit_lifted',
  'load_shedding_started',
  'load_shedding_stopped',
];

/** Keeps the shop under traffic while one thing after another goes wrong, until Ctrl-C. */
export async function run({ resilience, inventory, search, configFile, port }) {
  const shop = createShop({ inventory, search });
  const workflows = await checkoutWorkflows(shop);
  // Only this machine can connect. The check of Host keeps out a web page whose own name resolves to loopback.
  const authorize = (req) => ['127.0.0.1', 'localhost'].includes(req.hostname);
  const app = express().use('/resilience', dashboard(resilience, { authorize, workflows })).use(shop.app);
  const server = await listenOn(app, port);
  const stopped = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
  narrate(resilience, CHANGES_OF_STATE);
  narrateReloads(resilience);
  console.log(`Dashboard: ${paint('bold', `${server.url}/resilience/`)}`);
  console.log(`Edits to ${relative('', configFile)} apply as you save. Ctrl-C stops.\n`);

  const stopPhases = playPhases({ shopUrl: server.url, inventory, search });
  let orders = 0;
  const order = () => workflows.start('checkout', { product: '42', order: String(++orders) });
  await order();
  const orderTimer = setInterval(() => order().catch(() => {}), 5000);

  await stopped;
  stopPhases();
  clearInterval(orderTimer);
  await workflows.close();
  await server.close();
  console.log('\nStopped.');
}

async function listenOn(app, askedPort) {
  const port = askedPort ?? USUAL_PORT;
  try {
    return await listen(app, port);
  } catch (error) {
    const problem = error.code === 'EADDRINUSE' ? `Port ${port} is in use` : `Port ${port} is refused (${error.code})`;
    if (askedPort !== undefined) throw new UsageError(`${problem}. Choose another with --port or PORT.`);
    console.log(`${problem}, so the demo takes a free one. To choose, use --port or PORT.`);
    return listen(app);
  }
}

function checkoutWorkflows({ inventory, stock }) {
  const actions = {
    async 'stock.reserve'({ input }) {
      if (!(await stock.reserve(input.product, input.order))) throw new OpcodeError('CONFLICT', 'Out of stock');
    },
    'stock.release': async ({ input }) => {
      await inventory.delete(`/reservations/${input.order}`);
    },
    'stock.ship': async ({ input }) => (await inventory.post('/shipments', { order: input.order })).data,
  };
  const file = fileURLToPath(new URL('checkout.yaml', import.meta.url));
  return createWorkflows({ actions, resilience: loadResilience(file, { logger: false }) });
}
