import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { gate, usePostgres } from '../support/workflows.js';
import { eventually, startFleet } from './fleet.js';

const postgres = usePostgres();
const chain = {
  flow: {
    steps: [
      { id: 'a', action: 'a' },
      { id: 'b', action: 'b', dependsOn: 'a' },
    ],
  },
};

const fleetFor = (workflows, options?) => startFleet(postgres(), workflows, options);

/** The way to Postgres for one worker, which the test can break. */
async function startRelay() {
  const target = new URL(postgres().url);
  const sockets = new Set();
  let broken = false;
  const server = createServer((client) => {
    if (broken) return client.destroy();
    const upstream = connect(Number(target.port), target.hostname);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to);
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return {
    url: Object.assign(new URL(target), { port: server.address().port }).href,
    setBroken(value: boolean) {
      broken = value;
      if (broken) for (const socket of sockets) socket.destroy();
    },
  };
}

describe('workers that share a database', { timeout: 180_000 }, () => {
  test('run a keyed workflow once, and steer runs that another drives', async () => {
    const release = gate<number>();
    const workflows = {
      ...chain,
      asks: {
        timeout: '1h',
        steps: [
          { id: 'one', decision: { options: 'go' } },
          { id: 'hang', action: 'hang', dependsOn: 'one' },
        ],
      },
    };
    const fleet = await fleetFor(workflows, { respond: ({ action }) => (action === 'hang' ? release : 200) });
    const [left, right] = await Promise.all([fleet.spawn({ name: 'left' }), fleet.spawn({ name: 'right' })]);
    const runs = await Promise.all(
      [left, right, left, right].map((worker) => worker.call('run', 'flow', 1, { idempotencyKey: 'k' })),
    );
    for (const run of runs) expect(run).toEqual(runs[0]);
    expect(fleet.calls).toHaveLength(2);

    const { id } = await left.call('run', 'asks');
    await right.call('decide', id, 'one', 'go');
    await eventually(() => expect(fleet.calls.at(-1)).toMatchObject({ action: 'hang', worker: 'left' }));
    expect((await right.call('cancel', id)).status).toBe('cancelled');
    await eventually(() => expect(left.events).toContainEqual({ event: 'aborted', action: 'hang' }));
    await right.call('abandon', id);
    expect((await left.call('get', id)).status).toBe('abandoned');
    await eventually(async () =>
      expect(await postgres().query("SELECT 1 FROM dbos.workflow_status WHERE status <> 'SUCCESS'")).toEqual([]),
    );
  });

  test('take over from one that froze, whose result is discarded when it wakes', async () => {
    const frozen = gate<number>();
    const fleet = await fleetFor(chain, { lease: '5s', respond: ({ worker }) => (worker === 'old' ? frozen : 200) });
    const old = await fleet.spawn({ name: 'old' });
    const id = await old.call('start', 'flow');
    await eventually(() => expect(fleet.calls).not.toEqual([]));
    old.child.kill('SIGSTOP');
    frozen.open(200);
    const run = await (await fleet.spawn({ name: 'new' })).call('wait', id);
    expect(run.steps).toMatchObject({ a: { output: 'a by new' }, b: { output: 'b by new' } });
    old.child.kill('SIGCONT');
    expect(await old.call('get', id)).toEqual(run);
    expect(await old.call('run', 'flow')).toMatchObject({ status: 'completed' });
    const later = fleet.calls.filter(({ action, runId }) => action === 'b' && runId === id);
    expect(new Set(later.map(({ outputs }) => outputs.a))).toEqual(new Set(['a by new']));
  });

  test('abort their steps when cut off from it, and go on when it is back', async () => {
    const relay = await startRelay();
    const back = gate<number>();
    const fleet = await fleetFor(chain, { lease: '5s', respond: () => back });
    const worker = await fleet.spawn({ url: relay.url });
    const id = await worker.call('start', 'flow');
    await eventually(() => expect(fleet.calls).not.toEqual([]));
    relay.setBroken(true);
    await eventually(() => expect(worker.events).toContainEqual({ event: 'aborted', action: 'a' }));
    await expect(worker.call('list')).rejects.toMatchObject({ code: 'STORE_ERROR' });
    relay.setBroken(false);
    back.open(200);
    expect((await worker.call('wait', id)).status).toBe('completed');
    expect(fleet.effects).toEqual(['a', 'b']);
  });

  test('hand over on close without repeating a step, and exit by themselves', async () => {
    const closing = gate<number>();
    const fleet = await fleetFor(chain, { respond: () => closing });
    const old = await fleet.spawn({ name: 'old' });
    const id = await old.call('start', 'flow');
    await eventually(() => expect(fleet.calls).toHaveLength(1));
    const closed = old.call('close', { drainMs: 60_000 });
    await expect(old.call('get', id)).rejects.toMatchObject({ code: 'CANCELLED' });
    closing.open(200);
    await closed;
    old.child.disconnect();
    expect(await old.exited).toEqual([0, null]);
    await (await fleet.spawn({ name: 'new' })).call('wait', id);
    expect(fleet.calls.map(({ action, worker }) => `${action} by ${worker}`)).toEqual(['a by old', 'b by new']);
  });
});
