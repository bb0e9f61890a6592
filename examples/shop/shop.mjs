import axios from 'axios';
import express from 'express';
import { OpcodeError } from 'opcode-resilience';
import { wrapAxios } from 'opcode-resilience/axios';
import { errorHandler, resilienceMiddleware } from 'opcode-resilience/express';
import { Stock } from './stock.ts';

/** The shop's retries, timeouts, breaker and fallback all come from config/resilience.yaml. */
export function createShop(inventoryUrl) {
  const connect = () => wrapAxios(axios.create({ baseURL: inventoryUrl, proxy: false }));
  // A product page can make do with the fallback. An order cannot: it needs the inventory's own answer.
  const catalogue = connect();
  const inventory = connect();
  inventory.interceptors.response.use(refuseFallback);
  const stock = new Stock(inventory);
  const app = express();
  app.use(resilienceMiddleware());

  app.get('/products/:id', async (req, res) => {
    const { data } = await catalogue.get(`/stock/${encodeURIComponent(req.params.id)}`);
    res.json({ product: req.params.id, in_stock: data.in_stock });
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
