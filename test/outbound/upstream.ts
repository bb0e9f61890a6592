import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { createResilience } from '../../packages/core/index.js';

export type Step = (response: ServerResponse, request: IncomingMessage) => unknown;

export interface Received {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: string;
  /** Whether its response is over: sent in full, or cut off with its socket. */
  closed: boolean;
}

export const answer =
  (status: number, body: unknown = { status }, headers = {}): Step =>
  (response) =>
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
export const ok = answer(200, { ok: true });
export const hang: Step = () => {};
export const reset: Step = (response) => response.destroy();
export const redirect = (status: number, location: string) => answer(status, {}, { location });
/** Begins a body, and never ends it. */
export const drip =
  (status: number): Step =>
  (response) =>
    response.writeHead(status).write('first');

/** A server that takes one step for each request, and repeats the last. */
export async function upstream(...steps: Step[]) {
  const received: Received[] = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    const entry = { method: request.method, url: request.url, headers: request.headers, body, closed: false };
    response.on('close', () => Object.assign(entry, { closed: true }));
    steps[Math.min(received.push(entry), steps.length) - 1](response, request);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    server.close();
    server.closeAllConnections();
  };
  onTestFinished(close);
  const { port } = server.address() as AddressInfo;
  return { url: `http://127.0.0.1:${port}`, host: `127.0.0.1:${port}`, port, received, server, close };
}

/** The address of a server that has stopped. */
export async function stoppedUpstream() {
  const { url, close } = await upstream(ok);
  close();
  return url;
}

export const retry = { max_attempts: 3, delay: 1 };

/** An instance whose `default` is the given policy, with what it has reported. */
export function instance(policy: object = { retry }, { config = {} as Record<string, object>, handlers = {} } = {}) {
  const lines: string[] = [];
  const log = (fields: object, message: string) => lines.push(`${message} ${JSON.stringify(fields)}`);
  const resilience = createResilience(
    { ...config, policies: { default: policy, ...config.policies } },
    { handlers, logger: { info: log, warn: log, error: log } },
  );
  const retries: { policy: string; target: string }[] = [];
  resilience.on('retry', (event) => retries.push(event));
  onTestFinished(() => resilience.close());
  return { resilience, retries, lines };
}

export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 15_000, interval: 5 });

export const failure = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('The call succeeded')),
    (error) => error,
  );
