// node missing-peer.mjs import|require: prints what each use of an absent peer throws.
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';

const load = process.argv[2] === 'import' ? (name) => import(name) : createRequire(import.meta.url);
const { createResilience } = await load('opcode-resilience');
// Never connected to, since the package that would connect is what is missing.
const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
await once(server, 'listening');
server.unref();
const address = `127.0.0.1:${server.address().port}`;

const uses = {
  ioredis: () => createResilience({ store: { redis: `redis://${address}` } }),
  pg: () => createResilience({ store: { postgres: `postgres://${address}/keys`, idempotency: 'postgres' } }),
  'prom-client': async () => (await load('opcode-resilience/telemetry')).prometheus(createResilience({})),
  '@opentelemetry/api': async () => (await load('opcode-resilience/telemetry')).openTelemetry(createResilience({})),
  '@dbos-inc/dbos-sdk': async () => {
    const resilience = createResilience({ store: { postgres: `postgres://${address}/runs` } });
    await (await load('opcode-resilience/workflow')).createWorkflows({ actions: {}, resilience });
  },
  '@temporalio/common': async () =>
    (await load('opcode-resilience/temporal')).activityInterceptor({ resilience: createResilience({}) }),
  axios: () => load('opcode-resilience/axios'),
};

const messages = {};
for (const [peer, use] of Object.entries(uses)) {
  try {
    await use();
  } catch (error) {
    messages[peer] = error.message;
  }
}
console.log(JSON.stringify(messages));
