import { once } from 'node:events';
import express from 'express';
import { createResilience } from 'opcode-resilience';
import { errorHandler, resilienceMiddleware } from 'opcode-resilience/express';

/** The stock, card, billing and parcel services in one server. Each write is applied once for its Idempotency-Key. */
export async function startServices() {
  const resilience = createResilience({ policies: { write: { idempotency: { required: true } } } }, { logger: false });
  const ledger = [];
  const app = express();
  app.use(express.json());
  app.post('/:service/:operation', resilienceMiddleware({ policy: 'write', resilience }), (request, response) => {
    const action = `${request.params.service}.${request.params.operation}`;
    const { id, card, address } = request.body;
    if (action === 'card.charge' && card === 'declined') return response.status(402).json({});
    if (action === 'parcel.send' && address === 'nowhere') return response.status(422).json({});
    ledger.push({ order: id, action });
    // The charge is made, but its answer never arrives.
    if (action === 'card.charge' && card === 'bad line') request.socket.destroy();
    response.json({ reference: `${action}-${ledger.length}` });
  });
  app.use(errorHandler({ resilience }));

  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    effectsOf: (id) => ledger.filter(({ order }) => order === id).map(({ action }) => action),
    async close() {
      server.closeAllConnections();
      server.close();
      await resilience.close();
    },
  };
}
