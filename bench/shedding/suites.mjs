import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { keepAliveAgent, request } from '../harness/loopback.mjs';
import { withWorkers } from '../harness/processes.mjs';
import { count, figure, OURS, spread } from '../harness/report.mjs';
import { differences, median } from '../harness/statistics.mjs';

const SERVER = new URL('./server-worker.mjs', import.meta.url);
const IDLE_SERVER = new URL('./idle-server-worker.mjs', import.meta.url);
const CLIENT = new URL('./client-worker.mjs', import.meta.url);
const COMPUTE_MS = 10;
const IO_MS = 20;
const IN_TIME_MS = 1000;
const PAUSE_MS = 1500;
const LIGHT_LOAD = 0.58;

const CONTENDERS = { bare: 'no library', toobusy: 'toobusy-js', overloadProtection: 'overload-protection', ours: OURS };
const WORKLOADS = [0, IO_MS].flatMap((ioMs) => [true, false].map((keepAlive) => ({ ioMs, keepAlive })));

const labelsOf = ({ ioMs, keepAlive }) => [
  ioMs ? 'awaits I/O first' : 'computes at once',
  keepAlive ? 'kept alive' : 'new',
];
const percent = (share) => `${Math.round(share * 100)}%`;

/** A fresh, warm server, since one that was overloaded may have seconds of work left. */
function withServer(contender, { ioMs, keepAlive }, use) {
  return withWorkers(async (startWorker) => {
    const server = await startWorker(SERVER, { contender, ioMs, computeMs: COMPUTE_MS });
    const client = await startWorker(CLIENT);
    const ask = (name, settings) => client.ask(name, { port: server.ready.port, keepAlive, ...settings });
    await ask('capacity', { concurrency: 4, durationMs: 500 });
    await server.ask('endWarmUp');
    return use(ask, server);
  });
}

/** Awaiting I/O takes no CPU, but leaves gaps in a closed loop. So capacity is always that of the other handler. */
const capacityOf = ({ keepAlive }) =>
  withServer('bare', { ioMs: 0, keepAlive }, (ask) => ask('capacity', { concurrency: 4, durationMs: 1500 }));

/** Answers in time for each second. The first second is left out, since every contender is in time then. */
async function goodput(contender, workload, rate, durationMs) {
  const requests = await withServer(contender, workload, (ask) =>
    ask('load', { rate, durationMs, patienceMs: 0, seed: 1 }),
  );
  const good = requests.filter(({ status, dueAt, latencyMs }) => {
    const answeredAt = dueAt + latencyMs;
    return status === 200 && latencyMs <= IN_TIME_MS && answeredAt >= IN_TIME_MS && answeredAt < durationMs;
  });
  return good.length / ((durationMs - IN_TIME_MS) / 1000);
}

export async function overload({ report, quick }) {
  const durationMs = quick ? 3000 : 5000;
  report.section(
    'Answers within 1 s under overload',
    `An Express route that computes for ${COMPUTE_MS} ms, at once or after ${IO_MS} ms of I/O. A client in another process ` +
      `sends at random times for ${durationMs / 1000} s, whatever the answers. A figure is one run: the answers with status ` +
      '200 within 1 s, from the second second on, as a share of what the route serves without a library when it is never idle.',
  );
  const runs = [];
  for (const workload of WORKLOADS) {
    const capacity = await capacityOf(workload);
    for (const times of quick ? [2.5] : [2, 3]) {
      const shares = {};
      for (const contender of Object.keys(CONTENDERS)) {
        shares[contender] = (await goodput(contender, workload, capacity * times, durationMs)) / capacity;
      }
      runs.push({ workload, capacity, times, shares });
    }
  }
  report.table(
    ['Handler', 'Connections', 'Capacity', 'Load', ...Object.values(CONTENDERS)],
    runs.map(({ workload, capacity, times, shares }) => [
      ...labelsOf(workload),
      `${count(capacity)}/s`,
      `${times}×`,
      ...Object.values(shares).map(percent),
    ]),
  );
  const least = Math.min(...runs.map(({ shares }) => shares.ours));
  const goal = 'At 2 to 3 times capacity, answers within 1 s are at least 80% of capacity';
  report.goal(goal, `${percent(least)} in the worst case`, least >= 0.8);
  const ahead = runs.filter(({ shares }) => shares.ours > Math.max(shares.toobusy, shares.overloadProtection)).length;
  report.goal(
    'Under overload, more is answered in time than with either peer',
    `in ${ahead} of ${runs.length} cases`,
    ahead === runs.length,
  );
}

/** How many requests are refused, of how many, when the server stops for a while early in the run. */
function refusedAfterPause(contender, workload, rate) {
  return withServer(contender, workload, async (ask, server) => {
    const pause = sleep(500).then(() => server.ask('pause', PAUSE_MS));
    const [requests] = await Promise.all([ask('load', { rate, durationMs: 4500, patienceMs: 10_000, seed: 2 }), pause]);
    assert(
      requests.every(({ status }) => status === 200 || status === 503),
      'every request is answered',
    );
    return { refused: requests.filter(({ status }) => status === 503).length, sent: requests.length };
  });
}

export async function afterPause({ report }) {
  report.section(
    'Requests shed below capacity',
    `The same route at ${percent(LIGHT_LOAD)} of its capacity for 4.5 s, in which the server once blocks for ${PAUSE_MS / 1000} s.`,
  );
  const rows = [];
  let shed = 0;
  for (const workload of WORKLOADS) {
    const { refused, sent } = await refusedAfterPause('ours', workload, (await capacityOf(workload)) * LIGHT_LOAD);
    rows.push([...labelsOf(workload), count(sent), count(refused)]);
    shed += refused;
  }
  report.table(['Handler', 'Connections', 'Sent', 'Shed'], rows);
  report.goal('Below 60% of capacity nothing is shed, also after one long pause', `${shed} shed`, shed === 0);
}

export async function idleCost({ report, quick }) {
  report.section(
    'What load shedding costs an idle server',
    'An Express route that does no work, under three policies in turn, one request at a time. The time is from the ' +
      'server\'s `request` event to the response\'s `close`. "Added" is the median of the differences in the same ' +
      'round. The control is a second policy without the section: what it seems to add is the noise.',
  );
  const labels = { without: 'without the section', control: 'without it (control)', with: '`load_shedding: true`' };
  const names = Object.keys(labels);
  const samples = await withWorkers(async (startWorker) => {
    const server = await startWorker(IDLE_SERVER);
    const agent = keepAliveAgent();
    const measure = async (rounds) => {
      for (let round = 0; round < rounds; round++) {
        for (const turn of names.keys()) {
          const { status } = await request(server.ready.port, `/${names[(round + turn) % names.length]}`, agent);
          assert.equal(status, 200);
        }
      }
      return server.ask('takeTimes');
    };
    await measure(quick ? 1000 : 3000);
    return measure(quick ? 1500 : 6000);
  });
  const added = (name) => differences(samples[name], samples.without);
  report.table(
    ['Policy', 'Time for each request', 'Added'],
    names.map((name) => [
      labels[name],
      spread(samples[name], ' µs'),
      name === 'without' ? '' : spread(added(name), ' µs'),
    ]),
  );
  const [ours, noise] = [median(added('with')), Math.abs(median(added('control')))];
  const goal = 'Load shedding adds at most 10 µs to a request on an idle server';
  report.goal(goal, `${figure(ours)} µs, with ${figure(noise)} µs of noise`, ours <= 10);
}
