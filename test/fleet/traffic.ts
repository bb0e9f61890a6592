import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { startMember } from './fleet.js';

export const LEASE_MS = 12_000;
const PAUSE_MS = 40;
const ORDER = {
  steps: [
    { id: 'reserve', action: 'step' },
    { id: 'ship', action: 'step', depends_on: ['reserve'] },
  ],
};

export const patiently = <Result>(check: () => Result) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

/** Counts how often each key's handler ran. It answers a key that begins with "slow" only when told to. */
async function startBackend() {
  const charges = new Map<string, number>();
  const held = new Map<string, () => void>();
  const server = createServer((request, response) => {
    const key = request.headers.key as string;
    const answer = () => response.end(JSON.stringify({ key }));
    if (request.url !== '/charges') return answer();
    charges.set(key, (charges.get(key) ?? 0) + 1);
    if (key.startsWith('slow') && charges.get(key) === 1) held.set(key, answer);
    else answer();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, charges, held };
}

/**
 * One server process for each entry of `stores`, under steady traffic: new keys, repeats of keys that are still
 * running, limited requests, calls through a shared breaker, and workflow runs.
 */
export async function startTraffic(stores: object[], redisClient: object) {
  const backend = await startBackend();
  const members = await Promise.all(
    stores.map((store, index) => {
      const config = {
        store: { prefix: 'fleet', lease: LEASE_MS, ...store },
        policies: {
          charges: { idempotency: { lease: LEASE_MS }, timeout: '10m' },
          limited: { rate_limit: { limit: 1_000_000, per: '1h' } },
          stock: { circuit_breaker: { shared: true } },
        },
        routes: { 'POST /charges': 'charges', 'GET /limited': 'limited' },
        workflows: { order: ORDER },
      };
      return startMember({ framework: index % 2 ? 'koa' : 'express', config, backend: backend.url, redisClient });
    }),
  );
  const finished: string[] = [];
  const slowRequests: Promise<unknown>[] = [];
  const runs = new Set<string>();
  const answers = new Set<string>();
  const progress = members.map(() => ({ charges: 0, runs: 0 }));
  let keys = 0;
  let busy = true;

  /** A process that has gone shows up as an answer that nobody expects. */
  async function noted(what: string, request) {
    const answer = await request.catch((error) => ({ code: error.cause?.code ?? error.message }));
    answers.add(`${what} ${answer.code ?? answer.status}`);
    return answer;
  }

  /** Sends a key until it is answered, to one process after another, as a client behind a load balancer would. */
  async function untilAnswered(first: number, kind: 'charges' | 'runs', send) {
    for (let index = first; busy; index = (index + 1) % members.length) {
      const answer = await noted(kind, send(members[index]));
      if (answer.status === 200) {
        progress[index][kind]++;
        return answer.body;
      }
      await sleep(PAUSE_MS);
    }
  }

  const activities = (member, index: number) => [
    async () => {
      const key = `key-${keys++}`;
      if (await untilAnswered(index, 'charges', (to) => to.charge(key))) finished.push(key);
    },
    async () => {
      const key = `run-${keys++}`;
      const run = await untilAnswered(index, 'runs', (to) => to.startRun(key));
      if (run) runs.add(run.id);
      await sleep(PAUSE_MS * 10);
    },
    async () => {
      const slowKeys = [...backend.charges.keys()].filter((key) => key.startsWith('slow'));
      await Promise.all(slowKeys.map((key) => noted('charges', member.charge(key))));
      await sleep(PAUSE_MS * 10);
    },
    () => Promise.all(['/limited', '/stock'].map((path) => noted('other', member.get(path)))),
  ];
  const loops = members.flatMap(activities).map(async (activity) => {
    while (busy) await activity().then(() => sleep(PAUSE_MS));
  });
  onTestFinished(() => {
    busy = false;
  });

  function expectAllAlive() {
    for (const { child, stderr } of members) expect([child.exitCode, child.signalCode], stderr()).toEqual([null, null]);
  }

  /** Waits until every process has taken new keys and started a run. */
  async function recovered() {
    const before = structuredClone(progress);
    const advanced = () => progress.every((now, n) => now.charges > before[n].charges + 2 && now.runs > before[n].runs);
    await patiently(() => expect(advanced() || members.some(({ child }) => child.exitCode !== null)).toBe(true));
    expectAllAlive();
  }

  /** Starts a key in each process, and gives a function that lets their handlers end. */
  async function holdKeys() {
    const slowKeys = members.map((member) => {
      const key = `slow-${keys++}`;
      slowRequests.push(untilAnswered(members.indexOf(member), 'charges', (to) => to.charge(key)));
      return key;
    });
    await patiently(() => expect(slowKeys.every((key) => backend.held.has(key))).toBe(true));
    finished.push(...slowKeys);
    return () => {
      for (const key of slowKeys) backend.held.get(key)();
    };
  }

  await recovered();
  const endLongKeys = await holdKeys();

  return {
    members,
    /** Makes a fault under traffic, while some keys end in the middle of it and others run right through it. */
    async survive(begin: () => unknown, end: () => unknown) {
      const endKeys = await holdKeys();
      await begin();
      endKeys();
      await end();
      await recovered();
    },
    /** Stops the traffic, repeats every key, and waits for every run. */
    async expectNoHarm() {
      endLongKeys();
      await Promise.all(slowRequests);
      busy = false;
      await Promise.all(loops);
      for (const [index, key] of finished.entries()) {
        const member = members[index % members.length];
        await patiently(async () => expect((await member.charge(key)).body).toEqual({ key }));
      }
      expect([...backend.charges].filter(([, count]) => count !== 1)).toEqual([]);
      for (const id of runs) {
        const path = `/runs/${encodeURIComponent(id)}`;
        await patiently(async () => expect((await members[0].get(path)).body.status).toBe('completed'));
      }
      const expected = /^(\w+ 200|charges IDEMPOTENCY_IN_PROGRESS|(charges|runs) STORE_ERROR)$/;
      expect([...answers].filter((answer) => !expected.test(answer))).toEqual([]);
      expectAllAlive();
      expect(members.flatMap((member) => member.events('idempotency_lost'))).toEqual([]);
    },
  };
}
