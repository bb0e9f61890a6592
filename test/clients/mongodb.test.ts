import { createServer } from 'node:net';
import { BSON, MongoClient, ObjectId } from 'mongodb';
import { expect, it, onTestFinished } from 'vitest';
import { closedPort, codeOf, errorOf, host, listen } from './support.js';

const [OP_REPLY, OP_MSG] = [1, 2013];
const HELLO = { ok: 1, ismaster: true, minWireVersion: 0, maxWireVersion: 21, maxBsonObjectSize: 2 ** 24 };

/** A collection on a server that answers each insert with `answer`: a document, `close` or `hang`. */
async function collection(answer: object | string, options = {}) {
  const server = createServer((socket) =>
    socket.on('data', (request) => {
      const inserts = request.includes('insert');
      if (inserts && answer === 'close') socket.end();
      if (inserts && typeof answer === 'string') return;
      // The handshake is still sent in the old format, whose reply has more fields before its document.
      const isMessage = request.readInt32LE(12) === OP_MSG;
      const head = Buffer.alloc(isMessage ? 21 : 36);
      const body = BSON.serialize(inserts ? answer : HELLO);
      head.writeInt32LE(head.length + body.length, 0);
      head.writeInt32LE(request.readInt32LE(4), 8);
      head.writeInt32LE(isMessage ? OP_MSG : OP_REPLY, 12);
      if (!isMessage) head.writeInt32LE(1, 32);
      socket.write(Buffer.concat([head, body]));
    }),
  );
  return at(await listen(server), options);
}

function at(port: number, options: object) {
  const client = new MongoClient(`mongodb://${host}:${port}`, { directConnection: true, ...options });
  onTestFinished(() => client.close());
  return client.db('test').collection('users');
}

const refused = (code, errorLabels = []) => ({ ok: 0, code, errmsg: 'Refused', errorLabels });
const notWritten = (code) => ({ ok: 1, n: 0, writeErrors: [{ index: 0, code, errmsg: 'Refused' }] });

it.each([
  [notWritten(11000), 'CONFLICT', 409],
  [notWritten(121), 'VALIDATION_ERROR', 400],
  [refused(2), 'NON_RETRYABLE', 500],
  [{ ...refused(51091), codeName: 'Location51091' }, 'NON_RETRYABLE', 500],
  [notWritten(51091), 'NON_RETRYABLE', 500],
  [refused(13), 'PERMISSION_DENIED', 502],
  [refused(462), 'RATE_LIMITED', 502],
  [refused(10107), 'SERVICE_UNAVAILABLE', 502],
  [refused(112, ['TransientTransactionError']), 'TRANSACTION_CONFLICT', 503],
  [refused(50), 'TIMEOUT_ERROR', 504],
  [refused(50, ['UnknownTransactionCommitResult']), 'CONNECTION_LOST', 502],
  [refused(11602), 'CONNECTION_LOST', 502],
  [{ ok: 1, n: 1, writeConcernError: { code: 64, errmsg: 'Waiting timed out' } }, 'CONNECTION_LOST', 502],
  ['close', 'CONNECTION_LOST', 502],
])('%j is %s, for one document and for many', async (answer, code, statusCode) => {
  expect(await errorOf((await collection(answer)).insertOne({}))).toMatchObject({ code, statusCode });
  expect(await errorOf((await collection(answer)).insertMany([{}]))).toMatchObject({ code, statusCode });
});

it('does not say that a bulk write was turned away once a part of it has run', async () => {
  const users = await collection({ ok: 1, n: 1, writeErrors: [{ index: 1, code: 16500, errmsg: 'Too many' }] });
  expect(await codeOf(users.insertMany([{}, {}]))).toBe('CONNECTION_LOST');
});

it('knows a server that it cannot reach', async () => {
  const users = at(await closedPort(), { serverSelectionTimeoutMS: 20 });
  expect(await codeOf(users.insertOne({}))).toBe('NETWORK_ERROR');
});

it('knows its own timeout, and a full pool', async () => {
  const users = await collection('hang', { maxPoolSize: 1, waitQueueTimeoutMS: 500, socketTimeoutMS: 1000 });
  await users.db.command({ ping: 1 });
  const first = codeOf(users.insertOne({}));
  expect(await codeOf(users.insertOne({}))).toBe('RATE_LIMITED');
  expect(await first).toBe('TIMEOUT_ERROR');
});

it("knows the caller's mistake and the caller's abort", async () => {
  const users = await collection('hang');
  expect(await codeOf(users.updateOne({}, { plain: 1 }))).toBe('NON_RETRYABLE');
  expect(await codeOf(() => new ObjectId('typo'))).toBe('NON_RETRYABLE');
  expect(await codeOf(users.findOne({}, { signal: AbortSignal.abort() }))).toBe('CANCELLED');
});
