import { seededRandom } from '../../packages/cli/simulate/seeded-random.js';
import { Admission } from '../../packages/core/policies/load-shedding/admission.js';

// Admission depends on the order of libuv's phases and on time, and a test on a shared machine controls neither. So
// this is a model of the loop with a clock of its own: timers, then a poll that reads every ready request but accepts
// only one connection, then immediates. bench/shedding measures the same cases on the real loop.

/** What the server spends on each step, in milliseconds. */
const COSTS = { turn: 0.005, accept: 0.1, read: 0.1, shed: 0.1 };

const drainMicrotasks = () => new Promise((resolve) => process.nextTick(resolve));

class SimulatedLoop {
  time = 0;
  idle = 0;
  accepted = 0;
  immediates = [];
  timers = [];

  now = () => this.time;
  idleMs = () => this.idle;
  acceptedConnections = () => this.accepted;
  nextTurn = () => new Promise((resolve) => this.immediates.push(resolve));
  wait = (delayMs) => new Promise((resolve) => this.at(this.time + delayMs, resolve));

  at(dueAt, fire) {
    this.timers.splice(this.timers.findLastIndex((timer) => timer.dueAt <= dueAt) + 1, 0, { dueAt, fire });
  }

  async runTimers() {
    const reached = this.time;
    while (this.timers[0]?.dueAt <= reached) {
      this.timers.shift().fire();
      await drainMicrotasks();
    }
  }

  sleepUntil(time) {
    const wakeAt = Math.min(time, this.timers[0]?.dueAt ?? Infinity);
    if (this.immediates.length > 0 || wakeAt <= this.time || wakeAt === Infinity) return;
    this.idle += wakeAt - this.time;
    this.time = wakeAt;
  }

  async runImmediates() {
    for (const immediate of this.immediates.splice(0)) {
      immediate();
      await drainMicrotasks();
    }
  }
}

/** Requests at random times, with a mean `rate` for each second. Each has the other properties. */
export function traffic({ rate, fromMs = 0, untilMs, seed = 1, ...request }) {
  const random = seededRandom(seed, 'arrivals');
  const requests = [];
  for (let at = fromMs; at < untilMs; at += (-Math.log(1 - random()) * 1000) / rate) requests.push({ at, ...request });
  return requests;
}

export const capacityFor = ({ computeMs, newConnection }) =>
  1000 / (computeMs + COSTS.read + (newConnection ? COSTS.accept : 0));

/**
 * Serves the requests, and gives each its `endedAt` and, if it was shed, the reason. An `unprotected` one goes past the
 * queue. `jobs` block the loop for `ms` from `at`.
 */
export async function simulate(given, jobs = []) {
  const loop = new SimulatedLoop();
  const admission = new Admission(loop);
  const requests = given.map((request) => ({ priority: 'normal', ...request })).sort((a, b) => a.at - b.at);
  const connecting = requests.filter((request) => request.newConnection).reverse();
  const connected = requests.filter((request) => !request.newConnection).reverse();
  let justAccepted;
  let open = requests.length;
  const spend = (ms) => {
    loop.time += ms;
  };
  const end = (request, outcome) => {
    Object.assign(request, { endedAt: loop.time, ...outcome });
    open--;
  };

  /** It awaits `ioMs`, computes, and awaits `laterIoMs`. */
  function handle(request, startedAt) {
    const afterIo = (ms, step) => (ms ? loop.at(loop.time + ms, step) : step());
    afterIo(request.ioMs, () => {
      spend(request.computeMs);
      afterIo(request.laterIoMs, () => {
        end(request);
        if (!request.unprotected) admission.finished(startedAt);
      });
    });
  }

  function read(request) {
    spend(COSTS.read);
    if (request.unprotected || admission.tryStart()) return handle(request);
    const shed = (reason) => {
      spend(COSTS.shed);
      end(request, { shed: reason });
    };
    admission.enqueue({ priority: request.priority, hasOwnLimit: false, start: (now) => handle(request, now), shed });
  }

  function poll() {
    const ready = justAccepted ? [justAccepted] : [];
    while (connected.at(-1)?.at <= loop.time) ready.push(connected.pop());
    justAccepted = connecting.at(-1)?.at <= loop.time ? connecting.pop() : undefined;
    if (justAccepted) {
      spend(COSTS.accept);
      loop.accepted++;
    }
    ready.forEach(read);
  }

  for (const { at, ms } of jobs) loop.at(at, () => spend(ms));
  await drainMicrotasks();
  while (open > 0) {
    spend(COSTS.turn);
    await loop.runTimers();
    if (!justAccepted) loop.sleepUntil(Math.min(connecting.at(-1)?.at ?? Infinity, connected.at(-1)?.at ?? Infinity));
    poll();
    await loop.runImmediates();
  }
  return requests;
}
