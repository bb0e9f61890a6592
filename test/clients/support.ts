import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { toOpcodeError } from '../../packages/core/index.js';
import { failure } from '../outbound/upstream.js';

export const host = '127.0.0.1';

/** What the library makes of the error that a client's call fails with. */
export const errorOf = async (call: PromiseLike<unknown> | (() => unknown)) =>
  toOpcodeError(await failure((async () => (typeof call === 'function' ? call() : call))()));
export const codeOf = async (call: Parameters<typeof errorOf>[0]) => (await errorOf(call)).code;

/** Listens until the test ends, and gives the port. */
export async function listen(server: Server) {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return (server.address() as AddressInfo).port;
}

export async function closedPort() {
  const server = createServer();
  await once(server.listen(0, host), 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** A port that accepts connections and says nothing. */
export const silentPort = () => listen(createServer());

/** A relay that lets the first request with this text through, and then hangs up instead of passing the answer on. */
export function cutAfter(text: string, port: number) {
  let armed = true;
  return listen(
    createServer((client) => {
      const server = connect(port, host).on('error', () => {});
      let cut = false;
      client.on('close', () => server.destroy());
      client.on('data', (data) => {
        if (armed && data.includes(text)) [armed, cut] = [false, true];
        server.write(data);
      });
      server.on('data', (data) => (cut ? client.end() : client.write(data)));
    }),
  );
}
