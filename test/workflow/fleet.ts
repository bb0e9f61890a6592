import { type ChildProcess, fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';
import type { Postgres } from '../support/postgres.js';

export const eventually = <Result>(check: () => Result) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

export class Worker {
  readonly events: { event: string; action?: string }[] = [];
  readonly exited: Promise<unknown[]>;
  #requests = 0;

  constructor(readonly child: ChildProcess) {
    this.exited = once(child, 'exit');
    // Each call that is waiting has a listener.
    child.setMaxListeners(0);
    child.on('message', (message) => message.event && this.events.push(message));
  }

  /** Calls a method of the worker's `Workflows`. It never settles if the worker dies first. */
  call(method: string, ...args: unknown[]) {
    const id = ++this.#requests;
    return new Promise((resolve, reject) => {
      this.child.on('message', function answer({ id: answered, result, error }) {
        if (answered !== id) return;
        this.off('message', answer);
        if (error) reject(error);
        else resolve(result);
      });
      this.child.send({ id, method, args }, () => {});
    });
  }

  async kill(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.exited;
  }
}

/** Workers in real processes, with a prefix of their own, and the service that their actions call. */
export async function startFleet(postgres: Postgres, workflows, { lease = '5m', respond = (_call) => 200 } = {}) {
  const calls = [];
  /** What the service did: once for each key, as a service that honours keys would. */
  const effects: string[] = [];
  const applied = new Set();
  const server = createServer(async (request, response) => {
    const call = await json(request).catch(() => undefined);
    if (!call) return;
    calls.push({ ...call, at: Date.now() });
    const status = await respond(call);
    if (status === 200 && !applied.has(call.idempotencyKey)) {
      applied.add(call.idempotencyKey);
      effects.push(call.action);
    }
    response.writeHead(status).end(JSON.stringify(`${call.action} by ${call.worker}`));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const service = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const prefix = randomUUID();
  const workers: Worker[] = [];
  onTestFinished(async () => {
    await Promise.all(workers.map((worker) => worker.kill()));
    server.closeAllConnections();
    server.close();
  });

  return {
    calls,
    effects,
    async spawn({ name = 'worker', dieAt = '', url = postgres.url, definitions = workflows } = {}): Promise<Worker> {
      const text = JSON.stringify([workflows, definitions]);
      const actions = [...text.matchAll(/"(?:action|compensate)":"([^"]+)"/g)].map(([, action]) => action);
      const config = { store: { postgres: url, prefix, lease }, workflows: definitions };
      const argument = JSON.stringify({ config, actions, service, name, dieAt });
      const child = fork(join(import.meta.dirname, 'worker.mjs'), [argument], { execArgv: ['--no-deprecation'] });
      const worker = new Worker(child);
      workers.push(worker);
      await Promise.race([once(child, 'message'), worker.exited]);
      if (child.exitCode !== null) throw new Error('The worker did not start');
      return worker;
    },
    /** Saves waiting out a lease, which must be long so that a busy machine does not make a worker lose it. */
    async expireLeases(): Promise<void> {
      await postgres.query('UPDATE opcode_resilience.workers_v1 SET expires_at = now() WHERE application = $1', [
        prefix,
      ]);
    },
  };
}
