import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { gate, kits, serve, until } from './harness.js';

const PERMITS = 4;
const plans = fc.record({
  method: fc.constantFrom('GET', 'PUT', 'POST'),
  path: fc.constantFrom('/plain', '/wrapped'),
  ending: fc.constantFrom('send', 'throw', 'raw'),
  workMs: fc.constantFrom(0, 5, 15, 40),
  leaveAfterMs: fc.constantFrom(undefined, undefined, 2, 10, 25),
  key: fc.option(fc.uuid(), { nil: undefined }),
});

describe.each(kits)('$name', (kit) => {
  test('timeouts, errors and clients that leave lose no permit, strand no key and run no write twice', async () => {
    const policy = {
      timeout: 15,
      retry: { delay: 2 },
      idempotency: {},
      bulkhead: { max_concurrent: PERMITS, max_queue: 4, scope: 'policy' },
    };
    const runs = new Map();
    const done = gate();
    let parked = 0;
    const work = async (io) => {
      const { ending, workMs, key, method } = JSON.parse(io.req.headers.plan);
      if (key && method === 'POST') runs.set(key, (runs.get(key) ?? 0) + 1);
      await (ending === 'park' ? ++parked && done : sleep(workMs));
      if (ending === 'throw') throw new Error('broke');
      if (ending === 'raw') io.raw().end('raw');
      else io.send({ ok: true });
    };
    const config = { policies: { p: policy }, routes: { '/:any': 'p' } };
    const { url } = await serve(kit, config, (app, { middleware, handler, resilient }) => {
      app.use(middleware());
      for (const method of ['get', 'put', 'post']) {
        app[method]('/plain', handler(work));
        app[method]('/wrapped', resilient(work));
      }
    });
    const send = (plan) =>
      new Promise((resolve, reject) => {
        const headers = { plan: JSON.stringify(plan), ...(plan.key && { 'Idempotency-Key': plan.key }) };
        const outgoing = request(url + plan.path, { method: plan.method, headers, agent: false }, (response) =>
          response
            .on('error', () => {})
            .resume()
            .on('close', () => resolve(response.statusCode)),
        );
        outgoing.on('error', plan.leaveAfterMs ? resolve : reject).end();
        if (plan.leaveAfterMs) outgoing.on('finish', () => setTimeout(() => outgoing.destroy(), plan.leaveAfterMs));
      });

    const sample = fc.sample(plans, { seed: 1, numRuns: 96, unbiased: true });
    for (let start = 0; start < sample.length; start += 8) await Promise.all(sample.slice(start, start + 8).map(send));
    for (const plan of sample.filter(({ key }) => key)) {
      await until(async () => (await send({ ...plan, leaveAfterMs: undefined })) !== 409);
    }
    expect(new Set(runs.values())).toEqual(new Set([1]));

    for (let permit = 0; permit < PERMITS; permit++) {
      await until(async () => (await send({ method: 'GET', path: '/plain', ending: 'park' })) === 504);
    }
    expect(parked).toBe(PERMITS);
    done.open();
  });
});
