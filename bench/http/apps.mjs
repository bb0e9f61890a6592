// Each function gives a request listener with one JSON route, which answers with what `handle` resolves to.

const ROUTE = '/products/:id';
const COOLDOWN_MS = 3_600_000;

async function ourOptions(timeoutMs, extra) {
  const { createResilience } = await import('opcode-resilience');
  const products = { timeout: timeoutMs, circuitBreaker: { consecutiveFailures: 5, cooldown: COOLDOWN_MS }, ...extra };
  return { resilience: createResilience({ policies: { products }, routes: { [`GET ${ROUTE}`]: 'products' } }) };
}

async function cockatielPolicy(timeoutMs) {
  const { circuitBreaker, ConsecutiveBreaker, handleAll, timeout, TimeoutStrategy, wrap } = await import('cockatiel');
  return wrap(
    circuitBreaker(handleAll, { halfOpenAfter: COOLDOWN_MS, breaker: new ConsecutiveBreaker(5) }),
    timeout(timeoutMs, TimeoutStrategy.Aggressive),
  );
}

const connectTimeout = async (timeoutMs) => (await import('connect-timeout')).default(timeoutMs);
const RETRY = { retry: { maxAttempts: 3, delay: 1 } };

export async function express(contender, handle, timeoutMs) {
  const app = (await import('express')).default();
  let route = async (req, res) => res.json(await handle(req.params.id));
  let last;
  if (contender === 'ours' || contender === 'oursHandler') {
    const { errorHandler, resilienceMiddleware, resilientHandler } = await import('opcode-resilience/express');
    const options = await ourOptions(timeoutMs, contender === 'oursHandler' && RETRY);
    if (contender === 'ours') app.use(resilienceMiddleware(options));
    else route = resilientHandler(route, { ...options, policy: 'products' });
    last = errorHandler(options);
  } else if (contender === 'connectTimeout') {
    app.use(await connectTimeout(timeoutMs));
  } else if (contender === 'cockatiel') {
    // It has no middleware; wrapping the handler is the cheapest way to use it.
    const policy = await cockatielPolicy(timeoutMs);
    route = async (req, res) => res.json(await policy.execute(() => handle(req.params.id)));
  }
  app.get(ROUTE, route);
  if (last) app.use(last);
  return app;
}

export async function koa(contender, handle, timeoutMs) {
  const app = new (await import('koa')).default();
  const router = new (await import('@koa/router')).default();
  let route = async (ctx) => {
    ctx.body = await handle(ctx.params.id);
  };
  if (contender === 'ours' || contender === 'oursHandler') {
    const { errorHandler, resilienceMiddleware, resilientHandler } = await import('opcode-resilience/koa');
    const options = await ourOptions(timeoutMs, contender === 'oursHandler' && RETRY);
    app.use(errorHandler(options));
    if (contender === 'ours') app.use(resilienceMiddleware(options));
    else route = resilientHandler(route, { ...options, policy: 'products' });
  } else if (contender === 'connectTimeout') {
    const middleware = await connectTimeout(timeoutMs);
    app.use(
      (ctx, next) =>
        new Promise((resolve, reject) => {
          middleware(ctx.req, ctx.res, (error) => (error ? reject(error) : next().then(resolve, reject)));
        }),
    );
  } else if (contender === 'cockatiel') {
    const policy = await cockatielPolicy(timeoutMs);
    app.use((_ctx, next) => policy.execute(next));
  }
  router.get(ROUTE, route);
  return app.use(router.routes()).callback();
}
