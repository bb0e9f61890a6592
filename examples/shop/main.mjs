// A shop (Express) that depends on a failing inventory service (Koa), both on loopback.
// `npm start` tells the story of an outage; `npm start -- --serve` keeps running, with the dashboard.
import { register } from 'node:module';
import { loadResilience, setDefaultResilience } from 'opcode-resilience';
import { startInventory } from './inventory.mjs';
import { readOptions, UsageError } from './options.mjs';

const inventory = await startInventory();
// The config binds its `inventory` policy to this variable.
process.env.INVENTORY_HOST = new URL(inventory.url).host;
let resilience;

try {
  const options = readOptions();
  resilience = loadResilience(options.configFile, { logger: false, watch: options.serve });
  setDefaultResilience(resilience);

  // Node cannot parse decorators, so stock.ts is compiled as it is loaded.
  register('./typescript-hooks.mjs', import.meta.url);
  const { run } = await import(options.serve ? './serve.mjs' : './story.mjs');
  await run({ resilience, inventory, ...options });
} catch (error) {
  console.error(error instanceof UsageError || error.code === 'CONFIG_ERROR' ? error.message : error);
  process.exitCode = 1;
} finally {
  await inventory.close();
  await resilience?.close();
}
