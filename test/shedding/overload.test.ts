import { describe, expect, it } from 'vitest';
import { MAX_QUEUED } from '../../packages/core/policies/load-shedding/admission.js';
import { capacityFor, simulate, traffic } from './simulated-server.js';

const WORKLOADS = [
  [0, 0],
  [2, 0],
  [20, 0],
  [10, 10],
].flatMap(([ioMs, laterIoMs]) =>
  [false, true].map((newConnection) => ({ computeMs: 10, ioMs, laterIoMs, newConnection })),
);
const AT_ONCE = { computeMs: 10 };

const waitOf = ({ at, endedAt }) => endedAt - at;
const shedOf = (requests) => requests.filter(({ shed }) => shed);
const burst = (length, request) => Array.from({ length }, () => ({ at: 100, ...request }));

/** Answers within 1 s, as a share of capacity. */
function goodput(requests, workload, untilMs) {
  const good = requests.filter((request) => !request.shed && waitOf(request) <= 1000 && request.endedAt < untilMs);
  return good.length / (untilMs / 1000) / capacityFor(workload);
}

describe.each(WORKLOADS)(
  '$ioMs ms of I/O before the work and $laterIoMs after, new connections: $newConnection',
  (workload) => {
    const capacity = capacityFor(workload);

    it.each([2, 3])('keeps its capacity at %s times that load, and answers the rest soon', async (times) => {
      const requests = await simulate(traffic({ ...workload, rate: capacity * times, untilMs: 8000 }));
      expect(goodput(requests, workload, 8000)).toBeGreaterThan(0.85);
      const waits = shedOf(requests.filter(({ at }) => at > 3000)).map(waitOf);
      expect(waits.length).toBeGreaterThan(0);
      expect(Math.max(...waits)).toBeLessThan(2000);
    });

    it('notices a slight overload too', async () => {
      const requests = await simulate(traffic({ ...workload, rate: capacity * 1.2, untilMs: 30_000 }));
      expect(goodput(requests, workload, 30_000)).toBeGreaterThan(0.8);
    });

    it('serves next to nothing without the queue', async () => {
      const requests = await simulate(traffic({ ...workload, rate: capacity * 3, untilMs: 8000, unprotected: true }));
      expect(goodput(requests, workload, 8000)).toBeLessThan(0.3);
    });

    it.each([0, 300, 1000, 5000])('sheds nothing at 0.6 times its capacity, with a pause of %i ms', async (ms) => {
      for (const seed of [1, 2, 3]) {
        const requests = traffic({ ...workload, seed, rate: capacity * 0.6, untilMs: 20_000 });
        expect(shedOf(await simulate(requests, [{ at: 1000, ms }])).length).toBe(0);
      }
    });

    it('stops shedding, and stops holding requests back, when the overload ends', async () => {
      const requests = await simulate([
        ...traffic({ ...workload, rate: capacity * 3, untilMs: 3000 }),
        ...traffic({ ...workload, rate: capacity * 0.5, fromMs: 3000, untilMs: 8000 }),
      ]);
      const later = requests.filter(({ at }) => at > 4500);
      expect(shedOf(later).length).toBe(0);
      expect(Math.max(...later.map(waitOf))).toBeLessThan(200);
    });

    it('sheds lower priorities first', async () => {
      const load = (priority, share, seed) =>
        traffic({ ...workload, priority, seed, rate: capacity * share, untilMs: 8000 });
      const requests = await simulate([...load('high', 0.4, 1), ...load('normal', 1, 2), ...load('low', 1, 3)]);
      const shedShare = (priority) => {
        const own = requests.filter(
          (request) => request.priority === priority && request.at > 2000 && request.at < 7000,
        );
        return shedOf(own).length / own.length;
      };
      expect(shedShare('high')).toBe(0);
      expect(shedShare('normal')).toBeLessThan(0.6);
      expect(shedShare('low')).toBeGreaterThan(0.95);
    });
  },
);

describe('what is no overload', () => {
  it('serves one burst in order', async () => {
    const requests = await simulate(burst(300, AT_ONCE));
    expect(shedOf(requests).length).toBe(0);
    expect(requests).toEqual(requests.toSorted((a, b) => a.endedAt - b.endedAt));
  });

  it.each([100, 700])('sheds none of handlers that take %i ms, at half the capacity', async (computeMs) => {
    const requests = await simulate(traffic({ computeMs, rate: 500 / computeMs, untilMs: computeMs * 500 }));
    expect(shedOf(requests).length).toBe(0);
  });

  it.each([1, 2, 3])('sheds none of many quick requests after a long pause, seed %i', async (seed) => {
    const workload = { computeMs: 2, ioMs: 20 };
    const requests = traffic({ ...workload, seed, rate: capacityFor(workload) * 0.6, untilMs: 10_000 });
    expect(shedOf(await simulate(requests, [{ at: 1000, ms: 3000 }])).length).toBe(0);
  });

  it('sheds nothing when a dependency becomes slow, also on a loop that often stalls', async () => {
    const stalls = Array.from({ length: 20 }, (_, index) => ({ at: index * 500, ms: 80 }));
    const requests = [
      ...traffic({ computeMs: 1, ioMs: 50, rate: 130, untilMs: 3000 }),
      ...traffic({ computeMs: 1, ioMs: 2000, rate: 130, fromMs: 3000, untilMs: 10_000 }),
      ...traffic({ computeMs: 20, rate: 10, untilMs: 10_000, seed: 2 }),
    ];
    expect(shedOf(await simulate(requests, stalls)).length).toBe(0);
  });

  it('does not hold back handlers that only wait', async () => {
    const requests = await simulate(traffic({ computeMs: 0.1, ioMs: 2000, rate: 2000, untilMs: 4000 }));
    expect(shedOf(requests).length).toBe(0);
    expect(Math.max(...requests.map(waitOf))).toBeLessThan(2050);
  });

  it.each([
    [20, 25],
    [100, 170],
    [200, 500],
    [400, 1000],
  ])('takes a sudden rise in cheap requests beside a job of %i ms in each %i', async (ms, every) => {
    const cheap = { computeMs: 0.1, ioMs: 20 };
    const jobs = Array.from({ length: 12_000 / every }, (_, index) => ({ at: index * every, ms }));
    const requests = [
      ...traffic({ ...cheap, rate: 5, untilMs: 6000 }),
      ...traffic({ ...cheap, rate: 500, fromMs: 6000, untilMs: 12_000 }),
    ];
    expect(shedOf(await simulate(requests, jobs)).length).toBe(0);
  });
});

describe('other kinds of overload', () => {
  it('keeps the capacity where one request in ten does most of the work', async () => {
    const workload = { computeMs: 10, ioMs: 20 };
    const requests = await simulate([
      ...traffic({ ...workload, computeMs: 2, rate: 225, untilMs: 10_000 }),
      ...traffic({ ...workload, computeMs: 82, rate: 25, untilMs: 10_000, seed: 2 }),
    ]);
    const served = requests.filter((request) => !request.shed && waitOf(request) <= 1000 && request.endedAt < 10_000);
    expect(served.reduce((sum, { computeMs }) => sum + computeMs, 0) / 10_000).toBeGreaterThan(0.8);
  });

  it('sees an overload that comes in bursts', async () => {
    const bursts = Array.from({ length: 16 }, (_, index) => burst(125, { ...AT_ONCE, at: index * 500 }));
    expect(goodput(await simulate(bursts.flat()), AT_ONCE, 8000)).toBeGreaterThan(0.8);
  });

  it.each([false, true])('leaves other requests their share, new connections: %s', async (newConnection) => {
    const workload = { ...AT_ONCE, newConnection };
    const requests = await simulate([
      ...traffic({ ...workload, rate: 250, untilMs: 8000 }),
      ...traffic({ ...workload, rate: 40, untilMs: 8000, seed: 2, unprotected: true }),
    ]);
    expect(Math.max(...requests.filter(({ unprotected }) => unprotected).map(waitOf))).toBeLessThan(500);
    expect(goodput(requests, workload, 8000)).toBeGreaterThan(0.85);
  });
});

describe('bounds', () => {
  it('lets no request of a backlog wait much beyond 10 s', async () => {
    const requests = await simulate(burst(300, { computeMs: 100 }));
    expect(Math.max(...requests.map(waitOf))).toBeLessThan(10_500);
    expect(new Set(shedOf(requests).map(({ shed }) => shed))).toEqual(new Set(['max_wait']));
  });

  it('makes room in a full queue by shedding the lowest priority', async () => {
    const low = burst(MAX_QUEUED + 1, { computeMs: 11, priority: 'low' });
    const requests = await simulate([...low, ...burst(5, { computeMs: 1, priority: 'high' })]);
    const evicted = requests.filter(({ shed }) => shed === 'queue_full');
    expect(evicted.map(({ priority }) => priority)).toEqual(Array(5).fill('low'));
  });
});
