import { expect, test, vi } from 'vitest';
import { eventually } from '../support/redis-store.js';
import { arrivals, startFleet } from './fleet.js';

vi.setConfig({ testTimeout: 90_000 });

async function trip({ backend, members, spread }) {
  await Promise.all(spread(members.length, (member) => member.get('/stock')));
  backend.status = 500;
  await members[0].get('/stock');
  await members[0].get('/stock');
  await allSee(members, 'circuit_breaker_open', 1);
  backend.calls['/stock'] = 0;
}

function allSee(members, event, times) {
  return eventually(() =>
    expect(members.map((member) => member.events(event).length)).toEqual(members.map(() => times)),
  );
}

test('a breaker that opens in one process is open in the others, and for the first call of a later one', async () => {
  const fleet = await startFleet(3);
  await trip(fleet);
  for (const member of [await fleet.start(), ...fleet.members]) {
    const { status, code, headers } = await member.get('/stock');
    expect([status, code]).toEqual([503, 'CIRCUIT_OPEN']);
    expect(Number(headers.get('retry-after'))).toBeGreaterThan(3000);
  }
  expect(fleet.backend.calls['/stock']).toBe(0);
});

test('the whole fleet sends one probe, and follows its outcome', async () => {
  const fleet = await startFleet(4, { cooldown: '1s' });
  const { backend, members, spread } = fleet;
  await trip(fleet);
  for (const [round, status] of [
    [1, 500],
    [2, 200],
  ]) {
    await allSee(members, 'circuit_breaker_half_open', round);
    Object.assign(backend, { status, holding: true });
    const requests = spread(40, (member) => member.get('/stock'));
    const refused = arrivals(requests);
    await eventually(() => expect([refused.length, backend.calls['/stock']]).toEqual([39, round]));
    expect(new Set(refused.map(({ code }) => code))).toEqual(new Set(['CIRCUIT_OPEN']));
    backend.answerHeld();
    await Promise.all(requests);
  }
  await allSee(members, 'circuit_breaker_closed', 1);
  for (const member of members) expect((await member.get('/stock')).status).toBe(200);
});

test('a healthy call makes no Redis round trip for the breaker', async () => {
  const { redis, backend, spread } = await startFleet(1);
  await Promise.all(spread(1, (member) => member.get('/stock')));
  await redis.call('config', 'resetstat');
  await Promise.all(spread(200, (member) => member.get('/stock')));
  expect(backend.calls['/stock']).toBe(201);
  // A heartbeat every 10 s may fall in between, and so does this reading.
  const commands = Number(/total_commands_processed:(\d+)/.exec(await redis.call('info', 'stats'))[1]);
  expect(commands).toBeLessThan(40);
});
