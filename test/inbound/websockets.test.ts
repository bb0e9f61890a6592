import { once } from 'node:events';
import { createServer } from 'node:http';
import expressWs from 'express-ws';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { createResilience } from '../../packages/core/index.js';
import { expressKits, kits, never, serve, until } from './harness.js';

const policies = {
  default: { timeout: 30 },
  p: { timeout: 30, bulkhead: { max_concurrent: 1, max_queue: 0 } },
};
const echo = (socket) => socket.on('message', (text) => socket.send(text));

async function connect(url) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/chat`);
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  return socket;
}

/** Says whether the socket still answers. */
function echoes(socket) {
  socket.on('error', () => {}).send('ping');
  if (socket.readyState !== WebSocket.OPEN) return false;
  return new Promise((resolve) => socket.once('message', () => resolve(true)).once('close', () => resolve(false)));
}

describe.each(expressKits)('$name with express-ws', (kit) => {
  async function start(policy) {
    const resilience = createResilience({ policies }, { logger: false });
    const app = kit.module();
    const server = createServer(app);
    expressWs(app, server, { leaveRouterUntouched: true });
    app.use(kit.plugin.resilienceMiddleware({ policy, resilience }));
    app.ws('/chat', echo).get('/slow', never).use(kit.plugin.errorHandler());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}`;
  }

  test.each([undefined, 'p'])('a WebSocket outlasts the timeout of policy %s', async (policy) => {
    const url = await start(policy);
    const socket = await connect(url);
    expect((await fetch(`${url}/slow`)).status).toBe(504);
    expect(await echoes(socket)).toBe(true);
  });

  test('it holds its permit until it closes', async () => {
    const url = await start('p');
    const first = await connect(url);
    expect(await echoes(await connect(url))).toBe(false);
    first.close();
    await until(async () => echoes(await connect(url)));
  });
});

describe.each(kits)('$name', (kit) => {
  const start = () =>
    serve(kit, { policies: { default: { timeout: 200 } } }, (app, { middleware, handler }) => {
      const sockets = new WebSocketServer({ noServer: true });
      app.use(middleware());
      app.get(
        '/chat',
        handler((io) => sockets.handleUpgrade(io.req, io.raw().socket, Buffer.alloc(0), echo)),
      );
      app.get('/slow', handler(never));
    });

  test('a WebSocket that its handler accepts outlasts the timeout', async () => {
    const { url, client } = await start();
    const socket = await connect(url);
    await client.get('/slow').expect(504);
    expect(await echoes(socket)).toBe(true);
  });

  test('an Upgrade header alone escapes no timeout', async () => {
    await (await start()).client.get('/slow').set({ Connection: 'Upgrade', Upgrade: 'websocket' }).expect(504);
  });
});
