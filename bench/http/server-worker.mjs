import assert from 'node:assert/strict';
import { listen, request } from '../harness/loopback.mjs';
import { cpuMicroseconds, serve, workerSettings } from '../harness/processes.mjs';
import { express, koa } from './apps.mjs';

const { framework, contender } = workerSettings();
const createApp = { express, koa }[framework];
let handled = 0;

async function product(id) {
  handled++;
  return { id, inStock: true };
}

/** Counts how often `requests` requests to a new app reach `handle`, all of which must be answered with a 5xx. */
async function countAttempts(handle, requests, timeoutMs) {
  let attempts = 0;
  const counted = () => {
    attempts++;
    return handle();
  };
  const server = await listen(await createApp(contender, counted, timeoutMs));
  for (let sent = 0; sent < requests; sent++) assert((await request(server.port, '/products/1')).status >= 500);
  server.close();
  return attempts;
}

async function verify(parts) {
  if (parts.includes('timeout')) assert.equal(await countAttempts(() => new Promise(() => {}), 1, 20), 1);
  const fail = () => Promise.reject(new Error('down'));
  assert.equal(await countAttempts(fail, 1, 10_000), parts.includes('retry') ? 3 : 1, 'attempts of a failing request');
  assert.equal(await countAttempts(fail, 10, 10_000), parts.includes('breaker') ? 5 : 10, 'attempts of ten requests');
}

const { port } = await listen(await createApp(contender, product, 10_000));
serve({ counters: () => ({ cpu: cpuMicroseconds(), handled }), verify }, { port });
