import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { errorHandler, resilienceMiddleware } from 'opcode-resilience/express';

/** A payment service that writes each charge to `ledger`. */
export async function startPaymentService(resilience, ledger) {
  const app = express();
  app.use(express.json());
  app.use(resilienceMiddleware({ resilience }));
  app.post('/charges', async (request, response) => {
    // The card network takes a moment.
    await sleep(20);
    const id = ledger.push(request.body);
    response.status(201).json({ id, cents: request.body.cents });
  });
  app.use(errorHandler({ resilience }));
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}
