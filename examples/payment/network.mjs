import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A way to `port` that loses the first answer: the server has committed, and the client sees a cut connection. */
export async function startLossyNetwork(port) {
  let lost = false;
  const relay = createServer((client) => {
    const server = connect(port, '127.0.0.1');
    client.pipe(server);
    client.on('error', () => server.destroy());
    server.on('error', () => client.destroy());
    server.on('close', () => client.end());
    server.on('data', (answer) => {
      if (lost) client.write(answer);
      else server.destroy();
      lost = true;
    });
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  return relay;
}
