import assert from 'node:assert/strict';
import axios from 'axios';
import { closedLoop, HOST, keepAliveAgent, listen } from '../harness/loopback.mjs';
import { cpuMicroseconds, serve, workerSettings } from '../harness/processes.mjs';

const COOLDOWN_MS = 3_600_000;
const { contender, url } = workerSettings();

async function createGet(baseURL, timeoutMs) {
  const client = axios.create({ baseURL, httpAgent: keepAliveAgent(), proxy: false });
  if (contender === 'ours') {
    const { createResilience } = await import('opcode-resilience');
    const { wrapAxios } = await import('opcode-resilience/axios');
    const products = {
      retry: { maxAttempts: 3, delay: 1 },
      timeout: timeoutMs,
      circuitBreaker: { consecutiveFailures: 5, cooldown: COOLDOWN_MS },
    };
    wrapAxios(client, { resilience: createResilience({ policies: { products }, upstreams: { [HOST]: 'products' } }) });
  } else if (contender === 'axiosRetry') {
    const { default: axiosRetry } = await import('axios-retry');
    const { default: CircuitBreaker } = await import('opossum');
    axiosRetry(client, { retries: 2 });
    const options = { timeout: timeoutMs, volumeThreshold: 5, resetTimeout: COOLDOWN_MS };
    const breaker = new CircuitBreaker((path) => client.get(path), options);
    return (path) => breaker.fire(path);
  }
  return (path) => client.get(path);
}

const get = await createGet(url, 10_000);

async function measure(requests) {
  const before = cpuMicroseconds();
  await closedLoop(requests, async (id) => assert.equal((await get(`/products/${id}`)).data.inStock, true));
  return (cpuMicroseconds() - before) / requests;
}

async function verify(parts) {
  let received = 0;
  const server = await listen((req, res) => {
    received++;
    if (req.url === '/failing') res.writeHead(500).end();
  });
  const getFailing = await createGet(server.url, 10_000);
  await assert.rejects(getFailing('/failing'));
  assert.equal(received, parts.includes('retry') ? 3 : 1, 'attempts of a failing request');
  for (let sent = 0; sent < 10; sent++) await assert.rejects(getFailing('/failing'));
  const before = received;
  await assert.rejects(getFailing('/failing'));
  assert.equal(received === before, parts.includes('breaker'), 'the breaker is open');
  if (parts.includes('timeout')) await assert.rejects((await createGet(server.url, 20))('/hanging'));
  server.close();
}

serve({ measure, verify });
