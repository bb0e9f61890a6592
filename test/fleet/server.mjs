// One process of a fleet. Each route calls the test's backend, which counts the calls and decides how they end.
import { createResilience } from 'opcode-resilience';

const { framework, config, backend } = JSON.parse(process.argv[2]);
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

async function callBackend(path) {
  const response = await fetch(backend + path);
  const body = await response.json();
  if (!response.ok) throw new Error('The backend failed');
  return body;
}

const handle = (path) =>
  path === '/stock' ? resilience.policy('stock').execute(() => callBackend(path)) : callBackend(path);

const apps = {
  async express() {
    const { default: express } = await import('express');
    const { errorHandler, resilienceMiddleware } = await import('opcode-resilience/express');
    return express()
      .use(express.json(), resilienceMiddleware({ resilience }))
      .use(async (request, response) => response.json(await handle(request.path)))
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
        context.body = await handle(context.path);
      });
  },
};

const server = (await apps[framework]()).listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
process.on('disconnect', () => process.exit());
