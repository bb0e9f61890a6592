import { promisify } from 'node:util';
import { Client, credentials, Metadata, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect, it, onTestFinished } from 'vitest';
import { factsOf } from '../../packages/core/index.js';
import { closedPort, codeOf, cutAfter, errorOf, host } from './support.js';

const PATH = '/test.Orders/Place';
const encode = (value) => Buffer.from(JSON.stringify(value));
const decode = (bytes) => JSON.parse(bytes);

/** A server that fails each call with the status and the pushback that the request names, if it names any. */
async function serve() {
  const server = new Server();
  const place = ({ request: { code, pushback } }, answer) => {
    const metadata = new Metadata();
    if (pushback) metadata.set('grpc-retry-pushback-ms', pushback);
    if (code) answer({ code, details: 'Refused', metadata });
  };
  server.register(PATH, place, encode, decode, 'unary');
  onTestFinished(() => server.forceShutdown());
  return promisify(server.bindAsync.bind(server))(`${host}:0`, ServerCredentials.createInsecure());
}

function call(port: number, request: object, { started = (_call) => {}, channel = {}, ...options } = {}) {
  const client = new Client(`ipv4:${host}:${port}`, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
    ...channel,
  });
  onTestFinished(() => client.close());
  return new Promise((_, reject) => started(client.makeUnaryRequest(PATH, encode, decode, request, options, reject)));
}

it.each(
  Object.entries({
    CANCELLED: 'CONNECTION_LOST',
    UNKNOWN: 'EXECUTION_ERROR',
    INVALID_ARGUMENT: 'VALIDATION_ERROR',
    DEADLINE_EXCEEDED: 'TIMEOUT_ERROR',
    NOT_FOUND: 'NOT_FOUND',
    ALREADY_EXISTS: 'CONFLICT',
    PERMISSION_DENIED: 'PERMISSION_DENIED',
    RESOURCE_EXHAUSTED: 'RATE_LIMITED',
    FAILED_PRECONDITION: 'INVALID_TRANSITION',
    ABORTED: 'TRANSACTION_CONFLICT',
    OUT_OF_RANGE: 'VALIDATION_ERROR',
    UNIMPLEMENTED: 'NON_RETRYABLE',
    INTERNAL: 'EXECUTION_ERROR',
    UNAVAILABLE: 'SERVICE_UNAVAILABLE',
    DATA_LOSS: 'NON_RETRYABLE',
    UNAUTHENTICATED: 'AUTHENTICATION_FAILED',
  }),
)("the server's %s is %s, and never our client's fault", async (name, code) => {
  const error = await errorOf(call(await serve(), { code: status[name] }));
  expect(error.code).toBe(code);
  expect(error.statusCode).toBeGreaterThan(500);
});

it('tells an unreachable server from a call that may have run', async () => {
  expect(await codeOf(call(await closedPort(), {}))).toBe('NETWORK_ERROR');
  const port = await cutAfter('dropped', await serve());
  expect(await codeOf(call(port, { code: status.NOT_FOUND, text: 'dropped' }))).toBe('CONNECTION_LOST');
});

it("knows the caller's cancellation, deadline and mistakes", async () => {
  const port = await serve();
  expect(await codeOf(call(port, {}, { started: (pending) => pending.cancel() }))).toBe('CANCELLED');
  expect(await codeOf(call(port, {}, { deadline: Date.now() + 20 }))).toBe('TIMEOUT_ERROR');
  expect(await codeOf(call(port, { amount: 1n }))).toBe('NON_RETRYABLE');
  expect(await codeOf(call(port, {}, { channel: { 'grpc.max_send_message_length': 1 } }))).toBe('NON_RETRYABLE');
});

it("obeys the server's pushback", async () => {
  const port = await serve();
  const pushedBack = (pushback) => errorOf(call(port, { code: status.UNAVAILABLE, pushback }));
  expect((await pushedBack('250')).details).toEqual({ retry_after_ms: 250 });
  expect(factsOf(await pushedBack('-1')).serverRefused).toBe(true);
});
