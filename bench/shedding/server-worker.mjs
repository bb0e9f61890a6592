import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from '../harness/loopback.mjs';
import { serve, workerSettings } from '../harness/processes.mjs';

const { contender, framework = 'express', computeMs, ioMs } = workerSettings();
const requirePeer = createRequire(new URL('../../test/shedding/package.json', import.meta.url));

function compute(durationMs) {
  const until = performance.now() + durationMs;
  while (performance.now() < until);
}

async function ours() {
  const { createResilience } = await import('opcode-resilience');
  const { resilienceMiddleware } = await import(`opcode-resilience/${framework}`);
  const resilience = createResilience({ policies: { work: { loadShedding: true } } }, { logger: false });
  return resilienceMiddleware({ policy: 'work', resilience });
}

/** Each peer has its default settings. */
const MIDDLEWARE = {
  bare: () => undefined,
  ours,
  toobusy() {
    const toobusy = requirePeer('toobusy-js');
    return (_req, res, next) => (toobusy() ? res.status(503).end() : next());
  },
  overloadProtection: () => requirePeer('overload-protection')('express'),
};

let warm = false;

async function work() {
  // Without its work, the route serves enough requests in a moment for V8 to compile it.
  if (!warm) return { done: true };
  if (ioMs > 0) await sleep(ioMs);
  compute(computeMs);
  return { done: true };
}

async function createListener(middleware) {
  const app = framework === 'koa' ? new (await import('koa')).default() : (await import('express')).default();
  if (middleware) app.use(middleware);
  if (framework === 'express') return app.get('/work', async (_req, res) => res.json(await work()));
  return app.use(async (ctx) => Object.assign(ctx, { body: await work() })).callback();
}

const { port } = await listen(await createListener(await MIDDLEWARE[contender]()));
function endWarmUp() {
  warm = true;
}

serve({ endWarmUp, pause: compute }, { port });
