// One process of a fleet. Each route calls the test's backend, which counts the calls and decides how they end.
import { createResilience } from 'opcode-resilience';

const { framework, config, backend, redisClient } = JSON.parse(process.argv[2]);
if (redisClient) {
  const { Cluster, Redis } = await import(framework === 'koa' ? 'ioredis5' : 'ioredis');
  const client = redisClient.nodes ? new Cluster(redisClient.nodes) : new Redis(redisClient);
  config.store.redis = client.on('error', () => {});
}
const resilience = createResilience(config, { logger: false });
for (const event of [
  'circuit_breaker_open',
  'circuit_breaker_half_open',
  'circuit_breaker_closed',
  'idempotency_lost',
  'store_unavailable',
  'store_recovered',
]) {
  resilience.on(event, () => process.send({ event }));
}

async function callBackend(path, key = '') {
  const response = await fetch(backend + path, { headers: { key } });
  const body = await response.json();
  if (!response.ok) throw new Error('The backend failed');
  return body;
}

let workflows;
if (config.workflows) {
  const { createWorkflows } = await import('opcode-resilience/workflow');
  const actions = { step: ({ idempotencyKey }) => callBackend('/steps', idempotencyKey) };
  workflows = await createWorkflows({ actions, resilience });
}

async function handle(path, key) {
  if (path === '/stock') return resilience.policy('stock').execute(() => callBackend(path));
  if (path === '/runs') return { id: await workflows.start('order', {}, { idempotencyKey: key }) };
  if (path.startsWith('/runs/')) return workflows.get(decodeURIComponent(path.slice('/runs/'.length)));
  return callBackend(path, key);
}

const apps = {
  async express() {
    const { default: express } = await import('express');
    const { errorHandler, resilienceMiddleware } = await import('opcode-resilience/express');
    return express()
      .use(express.json(), resilienceMiddleware({ resilience }))
      .use(async (request, response) => response.json(await handle(request.path, request.get('idempotency-key'))))
      .use(errorHandler({ resilience }));
  },
  async koa() {
    const { default: Koa } = await import('koa');
    const { bodyParser } = await import('@koa/bodyparser');
    const { errorHandler, resilienceMiddleware } = await import('opcode-resilience/koa');
    return Object.assign(new Koa(), { silent: true })
      .use(errorHandler({ resilience }))
      .use(bodyParser())
      .use(resilienceMiddleware({ resilience }))
      .use(async (context) => {
        context.body = await handle(context.path, context.get('idempotency-key'));
      });
  },
};

const server = (await apps[framework]()).listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
process.on('disconnect', () => process.exit());
