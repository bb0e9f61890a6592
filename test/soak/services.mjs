import { setTimeout as sleep } from 'node:timers/promises';
import axios from 'axios';
import express from 'express';
import Koa from 'koa';
import { wrapAxios } from 'opcode-resilience/axios';
import * as forExpress from 'opcode-resilience/express';
import { wrapFetch } from 'opcode-resilience/fetch';
import * as forKoa from 'opcode-resilience/koa';

// gateway (Express, axios) -> orders (Koa, fetch) -> ledger (Express). Each gives its request listener.

export const PERMITS = 8;

/** `variant` changes the settings around the bulkheads, which stay the same and so keep their permits. */
export function configFor(variant) {
  const bulkhead = { max_concurrent: PERMITS, max_queue: 4, queue_timeout: '100ms', scope: 'policy' };
  const calm = { timeout: '1m', bulkhead };
  const inbound = { timeout: `${400 + (variant % 3) * 200}ms`, bulkhead, idempotency: { ttl: '1m' } };
  const outbound = {
    timeout: { attempt: `${100 + (variant % 4) * 50}ms`, total: '700ms' },
    retry: { max_attempts: 2 + (variant % 2), delay: '5ms', jitter: 'full', budget: { ratio: '50%' } },
    circuit_breaker: { consecutive_failures: 5, cooldown: '50ms' },
    bulkhead,
    idempotency: { send_key: variant % 2 === 0 },
    ...(variant % 3 === 1 && { hedge: { delay: '30ms', max_attempts: 2 } }),
    ...(variant % 4 === 2 && { fallback: { last_good: '1s', value: { stale: true } } }),
  };
  const policies = variant === 'calm' ? { inbound: calm, outbound: calm } : { inbound, outbound };
  return { propagate_deadline: true, policies: { default: {}, ...policies } };
}

export function gateway({ resilience, next, signal, agent }) {
  const http = wrapAxios(axios.create({ baseURL: next, proxy: false, httpAgent: agent, signal }), {
    resilience,
    policy: 'outbound',
  });
  return express()
    .use(forExpress.resilienceMiddleware({ resilience, policy: 'inbound' }))
    .use(async (req, res) => res.json((await http.request({ method: req.method, url: req.path })).data))
    .use(forExpress.errorHandler({ resilience }));
}

export function orders({ resilience, next, signal }) {
  const send = wrapFetch(fetch, { resilience, policy: 'outbound', throwHttpErrors: true });
  const app = new Koa()
    .use(forKoa.errorHandler({ resilience }))
    .use(forKoa.resilienceMiddleware({ resilience, policy: 'inbound' }))
    .use(async (ctx) => {
      try {
        ctx.body = await (await send(next + ctx.path, { method: ctx.method, signal })).json();
      } catch (error) {
        await error.response?.body?.cancel().catch(() => {});
        throw error;
      }
    });
  app.silent = true;
  return app.callback();
}

export function ledger({ resilience, random, onCharge, onHold }) {
  const handler = async (req, res) => {
    if (req.method === 'POST') onCharge(req.path);
    if (req.path === '/hold') await onHold();
    // Now and then it ignores its timeout, and answers late.
    else await sleep(random() < 0.01 ? 900 : random() * 10);
    res.json({ path: req.path });
  };
  return express()
    .use(forExpress.resilientHandler(handler, { resilience, policy: 'inbound' }))
    .use(forExpress.errorHandler({ resilience }));
}
