import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import Koa from 'koa';
import { listen } from './listen.mjs';

const WORKERS = 4;
const WORK_MS = 50;

/**
 * The dependency. It knows nothing of this library. `nextFault` says what goes wrong with each request:
 * `unavailable`, `hang`, `cut` (the work is done, then the connection breaks), `race` (another buyer gets in just
 * after a read), or nothing.
 */
export async function startInventory() {
  const inventory = { requests: 0, shipments: 0, nextFault: () => undefined };
  const stock = { units: 1_000_000, version: 1 };
  const add = (units) => Object.assign(stock, { units: stock.units + units, version: stock.version + 1 });
  const app = new Koa();

  app.use(async (ctx, next) => {
    inventory.requests++;
    const fault = inventory.nextFault();
    if (fault === 'unavailable') ctx.status = 503;
    else if (fault === 'hang') await once(ctx.res, 'close');
    else await next();
    if (fault === 'race') add(-1);
    if (fault === 'cut') ctx.socket.destroy();
  });

  // Its workers can answer 80 requests a second. Any more have to queue.
  const workers = Array.from({ length: WORKERS }, () => Promise.resolve());
  app.use(async (_ctx, next) => {
    const done = workers.shift().then(() => sleep(WORK_MS));
    workers.push(done);
    await done;
    await next();
  });

  app.use((ctx) => {
    const route = `${ctx.method} /${ctx.path.split('/')[1]}`;
    if (route === 'GET /stock') ctx.body = { in_stock: stock.units > 0, ...stock };
    if (route === 'POST /shipments') ctx.body = { shipment: ++inventory.shipments };
    if (route === 'DELETE /reservations') ctx.body = { units: add(1).units };
    if (route === 'PUT /reservations') {
      if (ctx.get('If-Match') !== `"${stock.version}"`) ctx.status = 412;
      else ctx.body = { reserved: true, units: add(-1).units };
    }
  });

  return Object.assign(inventory, await listen(app));
}
