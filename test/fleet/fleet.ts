import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { redisForThisTest } from '../support/redis-store.js';

/** What the fleet's handlers call. It numbers the calls to each path, and can fail them or hold their answers. */
async function startBackend() {
  const held: (() => void)[] = [];
  const backend = {
    url: '',
    calls: { '/charges': 0, '/stock': 0, '/limited': 0 },
    status: 200,
    holding: false,
    answerHeld() {
      backend.holding = false;
      for (const answer of held.splice(0)) answer();
    },
  };
  const server = createServer((request, response) => {
    const number = ++backend.calls[request.url];
    const answer = () => response.writeHead(backend.status).end(JSON.stringify({ number }));
    if (backend.holding) held.push(answer);
    else answer();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  backend.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  onTestFinished(() => server.close().closeAllConnections());
  return backend;
}

export async function startMember(options: object) {
  const child = fork(new URL('server.mjs', import.meta.url), [JSON.stringify(options)], { silent: true, execArgv: [] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const events: string[] = [];
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  const port = await new Promise((resolve, reject) => {
    child.on('message', (message) => (message.event ? events.push(message.event) : resolve(message.port)));
    child.once('close', () => reject(new Error(`A server did not start:\n${stderr}`)));
  });
  async function request(path: string, init?: RequestInit) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, init);
    const body = await response.json();
    return { status: response.status, headers: response.headers, body, code: body.error?.code };
  }
  return {
    child,
    url: `http://127.0.0.1:${port}`,
    stderr: () => stderr,
    events: (prefix: string) => events.filter((event) => event.startsWith(prefix)),
    get: (path: string) => request(path),
    startRun: (key: string) => request('/runs', { method: 'POST', headers: { 'Idempotency-Key': key } }),
    charge: (key: string, { cents = 4200, headers = {} } = {}) =>
      request('/charges', {
        method: 'POST',
        headers: { 'Idempotency-Key': key, 'Content-Type': 'application/json', ...headers },
        body: JSON.stringify({ cents }),
      }),
  };
}

/** Real processes, Express and Koa by turns, that share a real Redis through `store.redis`. */
export async function startFleet(size: number, { lease = '5m', cooldown = '1h', limit = 10 } = {}) {
  const [redis, backend] = await Promise.all([redisForThisTest(), startBackend()]);
  const config = {
    store: { redis: redis.url, prefix: 'fleet' },
    policies: {
      charges: { idempotency: { lease } },
      limited: { rate_limit: { limit, per: '1h' } },
      stock: { circuit_breaker: { shared: true, consecutive_failures: 2, cooldown, probe_timeout: '5m' } },
    },
    routes: { 'POST /charges': 'charges', 'GET /limited': 'limited' },
  };
  const start = (framework = 'express') => startMember({ framework, config, backend: backend.url });
  const members = await Promise.all(Array.from({ length: size }, (_, n) => start(n % 2 ? 'koa' : 'express')));
  /** Sends `count` requests at once, spread over the members. */
  const spread = <Result>(count: number, send: (member: (typeof members)[0]) => Promise<Result>) =>
    Array.from({ length: count }, (_, n) => send(members[n % size]));
  return { redis, backend, members, start, spread };
}

/** The answers that have arrived so far. */
export function arrivals<Result>(requests: Promise<Result>[]): Result[] {
  const answers: Result[] = [];
  for (const request of requests)
    request.then(
      (answer) => answers.push(answer),
      () => {},
    );
  return answers;
}
