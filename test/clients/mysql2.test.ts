import { createServer } from 'node:net';
import mysql from 'mysql2/promise';
import { expect, it, onTestFinished } from 'vitest';
import { closedPort, codeOf, errorOf, host, listen, silentPort } from './support.js';

const packet = (sequence: number, ...parts: (string | number[])[]) => {
  const payload = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.from([payload.length, 0, 0, sequence]), payload]);
};
const ok = (sequence) => packet(sequence, [0, 0, 0, 2, 0, 0, 0]);
const refusal = (sequence, errno, state) => packet(sequence, [0xff, errno & 0xff, errno >> 8], `#${state}Refused`);
const GREETING = packet(0, [10], '8.0.0\0', [1, 0, 0, 0], '12345678\0', [0, 0x82, 45, 2, 0, 0, 0, 0], '\0'.repeat(23));

/** Speaks enough of the protocol to let a client in. A query says what to do: `1062 23000`, `close` or `hang`. */
async function settings() {
  const server = createServer((socket) => {
    socket.write(GREETING);
    socket.on('data', (data) => {
      if (data[3] === 1) return socket.write(ok(2));
      const [word, state] = data.subarray(5).toString().split(' ');
      if (word === 'close') socket.end();
      else if (word !== 'hang') socket.write(state ? refusal(1, Number(word), state) : ok(1));
    });
  });
  return { host, port: await listen(server), user: 'test' };
}

async function connected() {
  const connection = await mysql.createConnection(await settings());
  onTestFinished(() => connection.destroy());
  return connection.on('error', () => {});
}

it.each([
  ['1062 23000', 'CONFLICT', 409],
  ['1452 23000', 'CONFLICT', 409],
  ['1048 23000', 'VALIDATION_ERROR', 400],
  ['1406 22001', 'VALIDATION_ERROR', 400],
  ['4025 23000', 'VALIDATION_ERROR', 400],
  ['1064 42000', 'NON_RETRYABLE', 500],
  ['1146 42S02', 'NON_RETRYABLE', 500],
  ['1142 42000', 'PERMISSION_DENIED', 502],
  ['1045 28000', 'AUTHENTICATION_FAILED', 502],
  ['1040 08004', 'RATE_LIMITED', 502],
  ['1226 42000', 'RATE_LIMITED', 502],
  ['1213 40001', 'TRANSACTION_CONFLICT', 503],
  ['1205 HY000', 'TIMEOUT_ERROR', 504],
  ['1290 HY000', 'SERVICE_UNAVAILABLE', 502],
  ['1053 08S01', 'CONNECTION_LOST', 502],
  ['1030 HY000', 'EXECUTION_ERROR', 502],
])("the server's error %s is %s", async (query, code, statusCode) => {
  expect(await errorOf((await connected()).query(query))).toMatchObject({ code, statusCode });
});

it('knows a statement that may have run, and the ROLLBACK that follows it', async () => {
  const connection = await connected();
  expect(await codeOf(connection.query('close'))).toBe('CONNECTION_LOST');
  expect(await codeOf(connection.rollback())).toBe('CONNECTION_LOST');
  expect(await codeOf((await connected()).query({ sql: 'hang', timeout: 10 }))).toBe('TIMEOUT_ERROR');
});

it('knows a server that it cannot reach', async () => {
  expect(await codeOf(mysql.createConnection({ host, port: await closedPort() }))).toBe('NETWORK_ERROR');
  const silent = { host, port: await silentPort(), connectTimeout: 10 };
  expect(await codeOf(mysql.createConnection(silent))).toBe('TIMEOUT_ERROR');
});

it("knows a full pool, a closed one and the caller's mistake", async () => {
  const pool = mysql.createPool({ ...(await settings()), connectionLimit: 1, waitForConnections: false });
  const connection = await pool.getConnection();
  expect(await codeOf(pool.query('ok'))).toBe('RATE_LIMITED');
  expect(await codeOf(() => connection.execute('?', [undefined]))).toBe('NON_RETRYABLE');
  connection.destroy();
  await pool.end();
  expect(await codeOf(pool.query('ok'))).toBe('NON_RETRYABLE');
});
