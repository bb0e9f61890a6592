// A shop (Express) that depends on a failing inventory service (Koa), both on loopback.
// `npm start` tells the story of an outage; `npm start -- --serve` keeps running, with the dashboard.
import { register } from 'node:module';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { loadResilience, setDefaultResilience } from 'opcode-resilience';
import { startInventory } from './inventory.mjs';

const { values: flags } = parseArgs({ options: { serve: { type: 'boolean', default: false } } });

const inventory = await startInventory();
// The config binds its `inventory` policy to this variable.
process.env.INVENTORY_HOST = new URL(inventory.url).host;
const configFile = fileURLToPath(new URL('../../config/resilience.yaml', import.meta.url));
const resilience = loadResilience(configFile, { logger: false, watch: flags.serve });
setDefaultResilience(resilience);

// Node cannot parse decorators, so stock.ts is compiled as it is loaded.
register('./typescript-hooks.mjs', import.meta.url);
const { run } = await import(flags.serve ? './serve.mjs' : './story.mjs');

try {
  await run({ resilience, inventory });
} finally {
  await inventory.close();
  await resilience.close();
}
