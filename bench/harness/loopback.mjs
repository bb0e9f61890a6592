import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';

export const HOST = '127.0.0.1';
const CONNECTIONS = 16;

/** Serves on an ephemeral loopback port, and never closes an idle connection between rounds. */
export async function listen(listener) {
  const server = createServer({ keepAliveTimeout: 0 }, listener).listen({ port: 0, host: HOST, backlog: 4096 });
  await once(server, 'listening');
  const { port } = server.address();
  return { port, url: `http://${HOST}:${port}`, close: () => server.close().closeAllConnections() };
}

export const keepAliveAgent = () => new Agent({ keepAlive: true, maxFreeSockets: 1024 });

export function request(port, path, agent) {
  return new Promise((resolve, reject) => {
    get({ host: HOST, port, path, agent }, (response) => {
      let body = '';
      response.on('data', (chunk) => {
        body += chunk;
      });
      response.on('end', () => resolve({ status: response.statusCode, body }));
    }).on('error', reject);
  });
}

/** Calls `send` `total` times, with a fixed number in flight. */
export async function closedLoop(total, send) {
  let sent = 0;
  const connection = async () => {
    while (sent < total) await send(sent++);
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
}
