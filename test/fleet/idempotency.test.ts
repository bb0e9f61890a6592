import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { eventually } from '../support/redis-store.js';
import { arrivals, startFleet } from './fleet.js';

vi.setConfig({ testTimeout: 90_000 });

test('200 concurrent requests with one key over 4 processes run the handler once', async () => {
  const { backend, members, spread } = await startFleet(4);
  backend.holding = true;
  const requests = spread(200, (member) => member.charge('order-1'));
  const early = arrivals(requests);
  await eventually(() => expect(early).toHaveLength(199));
  expect(new Set(early.map(({ status, code }) => `${status} ${code}`))).toEqual(
    new Set(['409 IDEMPOTENCY_IN_PROGRESS']),
  );
  expect(early.every(({ headers }) => headers.has('retry-after'))).toBe(true);

  backend.answerHeld();
  expect((await Promise.all(requests)).filter(({ status }) => status === 200)).toHaveLength(1);
  for (const member of members) {
    await eventually(async () => {
      const { status, body, headers } = await member.charge('order-1');
      expect([status, body, headers.get('idempotent-replayed')]).toEqual([200, { number: 1 }, 'true']);
    });
  }
  expect(backend.calls['/charges']).toBe(1);
});

test('another process refuses a known key with another body or other credentials', async () => {
  const { backend, members, redis } = await startFleet(2);
  const headers = { Authorization: 'Bearer ann-secret' };
  await members[0].charge('order-1', { headers });
  expect((await members[1].charge('order-1', { headers, cents: 1 })).code).toBe('IDEMPOTENCY_KEY_REUSED');
  expect((await members[1].charge('order-1')).code).toBe('IDEMPOTENCY_CALLER_MISMATCH');
  expect(backend.calls['/charges']).toBe(1);
  const [key] = await redis.call('keys', 'fleet:*');
  expect(JSON.stringify([key, await redis.call('hgetall', key)])).not.toMatch(/ann-secret|order-1/);
});

test('a live server keeps its key past the lease, and a killed one frees it after the lease', async () => {
  const { backend, members } = await startFleet(2, { lease: '2s' });
  const [doomed, survivor] = members;
  backend.holding = true;
  const first = doomed.charge('order-1').catch(() => 'cut');
  await eventually(() => expect(backend.calls['/charges']).toBe(1));
  backend.holding = false;
  await sleep(4000);
  expect((await survivor.charge('order-1')).code).toBe('IDEMPOTENCY_IN_PROGRESS');

  doomed.child.kill('SIGKILL');
  expect(await first).toBe('cut');
  await eventually(async () => expect((await survivor.charge('order-1')).body).toEqual({ number: 2 }));
});

test('a frozen server that wakes after its lease cannot overwrite its successor', async () => {
  const { backend, members } = await startFleet(2, { lease: '1s' });
  const [frozen, successor] = members;
  backend.holding = true;
  const first = frozen.charge('order-1');
  await eventually(() => expect(backend.calls['/charges']).toBe(1));
  frozen.child.kill('SIGSTOP');
  backend.answerHeld();
  await eventually(async () => expect((await successor.charge('order-1')).body).toEqual({ number: 2 }));

  frozen.child.kill('SIGCONT');
  await first;
  await eventually(() => expect(frozen.events('idempotency_lost')).toHaveLength(1));
  await eventually(async () => expect((await frozen.charge('order-1')).body).toEqual({ number: 2 }));
});

test('a result that was ready while Redis hung is stored afterwards', async () => {
  const { backend, members, redis } = await startFleet(2);
  backend.holding = true;
  const first = members[0].charge('order-1');
  await eventually(() => expect(backend.calls['/charges']).toBe(1));
  redis.pause();
  expect((await members[0].charge('order-2')).code).toBe('STORE_ERROR');
  backend.answerHeld();
  expect((await first).body).toEqual({ number: 1 });

  redis.resume();
  await eventually(async () => expect((await members[1].charge('order-1')).body).toEqual({ number: 1 }));
  await eventually(async () => expect((await members[1].charge('order-2')).body).toEqual({ number: 2 }));
});
