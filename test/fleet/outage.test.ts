import { randomUUID } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { eventually } from '../support/redis-store.js';
import { startFleet } from './fleet.js';

vi.setConfig({ testTimeout: 90_000 });

const OUTAGES = [
  ['killed and restarted', 'kill', 'start'],
  ['paused and resumed', 'pause', 'resume'],
];
const passed = (answers) => answers.filter(({ status }) => status === 200).length;

function allReport(members, events) {
  return eventually(() => expect(members.map((member) => member.events('store_'))).toEqual(members.map(() => events)));
}

test('processes share one rate limit', async () => {
  const { backend, spread } = await startFleet(4, { limit: 10 });
  const answers = await Promise.all(spread(60, (member) => member.get('/limited')));
  expect([passed(answers), backend.calls['/limited']]).toEqual([10, 10]);
  expect(answers.filter(({ status, headers }) => status === 429 && headers.has('retry-after'))).toHaveLength(50);
});

test.each(OUTAGES)('with Redis %s, limits and breakers go on locally and keys are refused', async (_, stop, mend) => {
  const { redis, backend, members, spread } = await startFleet(2, { limit: 5 });
  await Promise.all(spread(2, (member) => member.get('/stock')));
  await redis[stop]();

  expect(passed(await Promise.all(spread(30, (member) => member.get('/limited'))))).toBe(10);
  for (const member of members)
    expect(await member.charge('order-1')).toMatchObject({ status: 503, code: 'STORE_ERROR' });
  expect(backend.calls['/charges']).toBe(0);
  backend.status = 500;
  await members[0].get('/stock');
  await members[0].get('/stock');
  backend.status = 200;
  expect((await members[0].get('/stock')).code).toBe('CIRCUIT_OPEN');
  expect((await members[1].get('/stock')).status).toBe(200);
  await allReport(members, ['store_unavailable']);

  await redis[mend]();
  await allReport(members, ['store_unavailable', 'store_recovered']);
  for (const member of members) {
    await eventually(async () => expect((await member.charge('order-1')).body).toEqual({ number: 1 }));
  }
});

test.each(OUTAGES)('Redis %s under load crashes nothing', async (_, stop, mend) => {
  const { redis, backend, members, spread } = await startFleet(3, { limit: 1_000_000 });
  const outcomes = new Set<string>();
  let charged = 0;
  let loading = true;
  const load = Promise.all(
    spread(9, async (member) => {
      while (loading) {
        const answers = await Promise.all([member.charge(randomUUID()), member.get('/limited'), member.get('/stock')]);
        if (answers[0].status === 200) charged++;
        outcomes.add(answers.map(({ status, code }) => code ?? status).join());
      }
    }),
  );
  const moreCharges = (before = charged) => eventually(() => expect(charged).toBeGreaterThan(before + 20));
  const events: string[] = [];
  for (let round = 0; round < 2; round++) {
    await moreCharges();
    await redis[stop]();
    events.push('store_unavailable');
    await allReport(members, events);
    await redis[mend]();
    events.push('store_recovered');
    await allReport(members, events);
  }
  await moreCharges();
  loading = false;
  await load;

  expect(outcomes).toEqual(new Set(['200,200,200', 'STORE_ERROR,200,200']));
  expect(backend.calls['/charges']).toBe(charged);
  for (const member of members) expect([member.child.exitCode, member.stderr()]).toEqual([null, '']);
});
