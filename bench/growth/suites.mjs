import assert from 'node:assert/strict';
import { withTemporaryFolder } from '../harness/folder.mjs';
import { interleave } from '../harness/interleave.mjs';
import { closedLoop, keepAliveAgent, request } from '../harness/loopback.mjs';
import { withWorkers } from '../harness/processes.mjs';
import { count, figure, OURS, spread } from '../harness/report.mjs';
import { median, sum } from '../harness/statistics.mjs';

const workerNamed = (name) => new URL(`./${name}-worker.mjs`, import.meta.url);

/** What "about the same" allows, for ten times the size. */
const TOLERANCE = 1.5;

function reportGrowth(report, text, small, large, expected = 1) {
  const ratio = median(large) / median(small);
  report.goal(
    `${text} (at most ${expected * TOLERANCE} times)`,
    `${figure(ratio)} times`,
    ratio <= expected * TOLERANCE,
  );
}

export async function routes({ report, quick }) {
  report.section(
    'Growth: routes',
    'The time from entering the Express middleware to reaching the handler, for real requests that go to each route ' +
      'in turn. No path comes twice.',
  );
  let id = 0;
  const load = async ({ worker, agent, size }, requests) => {
    await closedLoop(requests, () => request(worker.ready.port, `/api/v1/resource${id % size}/${id++}`, agent));
    return worker.ask('takeMedian');
  };
  const sizes = [50, 500];
  const samples = await interleave(sizes, {
    generations: quick ? 1 : 2,
    rounds: 5,
    async start(startWorker, size) {
      const server = { worker: await startWorker(workerNamed('routes'), { size }), agent: keepAliveAgent(), size };
      await load(server, 3000);
      return server;
    },
    measure: (server) => load(server, 500),
    verify: ({ worker }) => worker.ask('verify'),
  });
  report.table(
    ['Routes', 'Time for each request'],
    sizes.map((size) => [size, spread(samples[size], ' µs')]),
  );
  reportGrowth(report, '500 routes cost a request about what 50 do', samples[50], samples[500]);
}

export async function inFlight({ report, quick }) {
  report.section(
    'Growth: calls in flight',
    'Retry, breaker and timeout. All calls start, then all finish. The heap is weighed in between, in a separate pass.',
  );
  const cases = {
    few: { label: OURS, stack: 'ours', size: 10_000 },
    many: { label: OURS, stack: 'ours', size: 100_000 },
    cockatiel: { label: 'cockatiel', stack: 'cockatiel', size: 100_000 },
  };
  const heap = {};
  const measure = (names, plan) =>
    interleave(names, {
      ...plan,
      async start(startWorker, name) {
        const worker = await startWorker(workerNamed('in-flight'), cases[name]);
        await worker.ask('time', { size: 10_000, total: 20_000 });
        return worker;
      },
      measure: (worker, name) => worker.ask('time', { size: cases[name].size, total: 100_000 }),
      async verify(worker, name) {
        heap[name] = await worker.ask('weigh', cases[name].size);
        await worker.ask('verify');
      },
    });
  const cpu = {
    ...(await measure(['few', 'many'], { generations: quick ? 1 : 2, rounds: 5 })),
    // Its time is no part of a goal, and a round takes seconds.
    ...(await measure(['cockatiel'], { generations: 1, rounds: 1 })),
  };
  report.table(
    ['Contender', 'In flight', 'CPU for each call', 'Heap for each call'],
    Object.entries(cases).map(([name, { label, size }]) => [
      label,
      count(size),
      spread(cpu[name], ' µs'),
      `${count(heap[name])} bytes`,
    ]),
  );
  reportGrowth(report, '100,000 calls in flight cost each about what 10,000 do', cpu.few, cpu.many);
  const share = heap.many / heap.cockatiel;
  report.goal("A call in flight holds at most half of cockatiel's heap", `${figure(share * 100)}%`, share <= 0.5);
}

export async function config({ report, quick }) {
  report.section('Growth: config', 'A YAML file in which each policy has one route and one upstream.');
  const sizes = [100, 1000];
  const samples = await withTemporaryFolder((folder) =>
    interleave(sizes, {
      generations: 1,
      rounds: quick ? 3 : 7,
      async start(startWorker, size) {
        const worker = await startWorker(workerNamed('config'), { size, folder });
        await worker.ask('measure', 1000 / size);
        return worker;
      },
      measure: (worker, size) => worker.ask('measure', 1000 / size),
    }),
  );
  report.table(
    ['Policies', 'Time to load'],
    sizes.map((size) => [count(size), spread(samples[size], ' ms')]),
  );
  reportGrowth(report, 'A config 10 times as large loads in about 10 times as long', samples[100], samples[1000], 10);
}

const TRIPS_IN_A_STEP = 50_000;

export async function heap({ report, quick }) {
  report.section(
    'Growth: heap',
    'Retry with a budget, breaker, bulkhead, timeout and fallback, with a new key for every fifth call. Of 1,000 calls, ' +
      'ten succeed on a retry, and one each falls back, fails for good, times out and is cancelled. ' +
      'Then, as the worst case, every call has a new key and opens its breaker for an hour.',
  );
  const steps = [];
  const trips = [];
  await withWorkers(async (startWorker) => {
    const worker = await startWorker(workerNamed('heap'));
    for (let step = 0; step < 5; step++) steps.push(await worker.ask('run', quick ? 100_000 : 1_000_000));
    for (let step = 0; step < 2; step++) trips.push(await worker.ask('trip', TRIPS_IN_A_STEP));
  });
  const [first, last] = [steps[0], steps.at(-1)];
  const kinds = ['CANCELLED', 'NOT_FOUND', 'TIMEOUT_ERROR', 'fallback', 'retried', 'success'];
  assert.deepEqual(Object.keys(last.outcomes).sort(), kinds, 'kinds of outcome');
  assert.equal(sum(Object.values(last.outcomes)), last.calls, 'calls settled');
  report.table(
    ['Calls', 'Distinct keys', 'Heap after collection'],
    steps.map((step) => [count(step.calls), count(step.keys), `${figure(step.heap / 1e6)} MB`]),
  );
  report.table(
    ['Breakers opened', 'Still open', 'Heap after collection'],
    trips.map(({ open, heap }, step) => [count((step + 1) * TRIPS_IN_A_STEP), count(open), `${figure(heap / 1e6)} MB`]),
  );
  const growth = last.heap / first.heap - 1;
  report.goal(
    `The heap is flat over ${count(last.calls)} calls and ${count(last.keys)} keys (within 5% of the first row)`,
    `${growth < 0 ? '' : '+'}${figure(growth * 100)}%`,
    growth <= 0.05,
  );
}
