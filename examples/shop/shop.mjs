import axios from 'axios';
import express from 'express';
import { OpcodeError } from 'opcode-resilience';
import { wrapAxios } from 'opcode-resilience/axios';
import { errorHandler, resilienceMiddleware } from 'opcode-resilience/express';
import { Stock } from './stock.ts';

/** All that the shop does about failures comes from config/resilience.yaml. */
export function createShop(services) {
  const connect = ({ url }) => wrapAxios(axios.create({ baseURL: url, proxy: false }));
  // A product page can make do with the fallback. An order cannot: it needs the inventory's own answer.
  const catalogue = connect(services.inventory);
  const inventory = connect(services.inventory);
  inventory.interceptors.response.use(refuseFallback);
  const stock = new Stock(inventory);
  // The policy knows the other region, and goes there when it must.
  const search = connect(services.search);
  const app = express();
  app.use(resilienceMiddleware());

  app.get('/products/:id', async (req, res) => {
    const { data } = await catalogue.get(`/stock/${encodeURIComponent(req.params.id)}`);
    res.json({ product: req.params.id, in_stock: data.in_stock });
  });

  app.get('/recommendations', (_req, res) => {
    // Holds up the event loop for 20 ms, as a heavy computation would.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    res.json({ products: ['42'] });
  });

  app.get('/search', async (_req, res) => {
    res.json((await search.get('/products')).data);
  });

  app.put('/orders/:order/items/:product', async (req, res) => {
    res.json({ reserved: await stock.reserve(req.params.product, req.params.order) });
  });

  app.post('/orders/:order/shipment', async (req, res) => {
    const { data } = await inventory.post('/shipments', { order: req.params.order });
    res.json(data);
  });

  app.use(errorHandler());
  return { app, inventory, stock };
}

function refuseFallback(response) {
  if (!response.headers.has('X-Resilience-Fallback')) return response;
  throw new OpcodeError('SERVICE_UNAVAILABLE', 'The inventory service is unavailable');
}
