// A warehouse that is busy the first time that it hears of an order, and a card processor with a bad line.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

export async function startServices() {
  const heardOf = new Set();
  const charges = [];
  const server = createServer(async (request, response) => {
    const { id, card } = await json(request);
    if (request.url === '/reservations') {
      const isBusy = !heardOf.has(id);
      heardOf.add(id);
      return isBusy ? response.writeHead(503, { 'Retry-After': '1' }).end() : response.end();
    }
    if (card === 'declined') return response.writeHead(402).end();
    charges.push(id);
    return card === 'bad line' ? request.socket.destroy() : response.end('paid');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    chargesOf: (id) => charges.filter((charged) => charged === id).length,
    close: () => server.close().closeAllConnections(),
  };
}
