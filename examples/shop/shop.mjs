import axios from 'axios';
import express from 'express';
import { wrapAxios } from 'opcode-resilience/axios';
import { errorHandler, resilienceMiddleware } from 'opcode-resilience/express';
import { Stock } from './stock.ts';

/** The shop has no failure handling of its own: it all comes from config/resilience.yaml. */
export function createShop(inventoryUrl) {
  const inventory = wrapAxios(axios.create({ baseURL: inventoryUrl, proxy: false }));
  const stock = new Stock(inventory);
  const app = express();
  app.use(resilienceMiddleware());

  app.get('/products/:id', async (req, res) => {
    const { data } = await inventory.get(`/stock/${encodeURIComponent(req.params.id)}`);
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
