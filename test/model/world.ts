import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { expect } from 'vitest';
import { withVirtualClock } from '../../packages/cli/simulate/virtual-clock.js';
import { createResilience, FUNCTION_CALL, OpcodeError, runKeyed, runtimeOf } from '../../packages/core/index.js';

export const RETRY_AFTER_MS = 60;
const EVENTS = [
  'retry',
  'timeout',
  'hedge',
  'circuit_breaker_open',
  'circuit_breaker_half_open',
  'circuit_breaker_closed',
];
/** Longer than any pause, cooldown or window of the random plans. */
const QUIET_MS = 1000;
const MAX_QUIET_SPELLS = 600;

const FAILURES = {
  transient: () => new Error('down'),
  permanent: () => new OpcodeError('NOT_FOUND', 'gone'),
  ambiguous: () => new OpcodeError('CONNECTION_LOST', 'reset'),
  'not run': () => new OpcodeError('NETWORK_ERROR', 'refused'),
  'retry after': () => new OpcodeError('SERVICE_UNAVAILABLE', 'busy', { details: { retry_after_ms: RETRY_AFTER_MS } }),
  'not an error': () => undefined,
};

const currentCall = new AsyncLocalStorage();

/** One instance on the virtual clock, and a record of all that its calls did. `step` orders what shares an instant. */
class World {
  calls = [];
  events = [];
  #steps = 0;
  #origin = Date.now();
  #clock;

  constructor(clock, policies) {
    this.#clock = clock;
    this.policies = policies;
    this.resilience = createResilience({ policies }, { logger: false });
    for (const name of EVENTS) {
      this.resilience.on(name, (event) => {
        const call = currentCall.getStore();
        this.events.push({ name, call, ...event, ...this.moment() });
        if (call?.cancelAfter === name) call.cancel();
      });
    }
  }

  moment() {
    return { at: Date.now() - this.#origin, step: this.#steps++ };
  }

  /** Unlike real timers, fake ones do not carry the async context. */
  later(delayMs, callback) {
    return setTimeout(AsyncResource.bind(callback), delayMs);
  }

  reload(name, change) {
    this.policies = { ...this.policies, [name]: { ...this.policies[name], ...change } };
    expect(this.resilience.reload({ policies: this.policies })).toBe(true);
  }

  /** Starts a call. Its attempts follow `plan.script`, unless `plan.work` is given. */
  call(policyName, plan) {
    const { pipeline } = runtimeOf(this.resilience).ref(policyName);
    const controller = new AbortController();
    const call = {
      ...plan,
      policy: pipeline.policy,
      start: this.moment(),
      signal: controller.signal,
      runs: [],
      ends: [],
    };
    this.calls.push(call);
    call.cancel = () => {
      if (call.ends.length === 0) call.cancelled ??= this.moment();
      controller.abort();
    };
    if (plan.cancelAfter === 'before') call.cancel();
    if (typeof plan.cancelAfter === 'number') this.later(plan.cancelAfter, call.cancel);

    const options = {
      profile: FUNCTION_CALL,
      target: plan.target ?? 'a',
      idempotent: !plan.write,
      signal: call.signal,
    };
    const work = (attempt) => this.#run(call, attempt);
    // A receiver, since a promise would hide a second outcome.
    call.promise = new Promise((resolve, reject) => {
      const end = (outcome, settle) => {
        call.ends.push({ ...outcome, ...this.moment() });
        settle(outcome.error ?? outcome.result);
      };
      const receiver = { resolve: (result) => end({ result }, resolve), reject: (error) => end({ error }, reject) };
      currentCall.run(call, () => {
        if (plan.idempotencyKey === undefined) pipeline.start(work, options, receiver);
        else runKeyed(pipeline, work, options, plan.idempotencyKey).then(receiver.resolve, receiver.reject);
      });
    });
    call.promise.catch(() => {});
    return call;
  }

  #run(call, attempt) {
    const behaviour = call.script?.[Math.min(call.runs.length, call.script.length - 1)];
    const { signal } = attempt.context;
    const run = { ...behaviour, number: attempt.number, context: currentCall.getStore(), start: this.moment() };
    run.value = `call ${call.start.step}, attempt ${attempt.number}`;
    call.runs.push(run);
    signal.addEventListener('abort', () => {
      run.aborted = this.moment();
    });
    const finish = () => {
      run.end = this.moment();
      if (run.outcome === 'ok') return run.value;
      if (run.outcome === 'not run') attempt.markNotRun();
      throw FAILURES[run.outcome]();
    };
    if (call.work) {
      return call.work(run).finally(() => {
        run.end = this.moment();
      });
    }
    if (run.duration === 0) return finish();
    return new Promise((resolve, reject) => {
      const timer = this.later(run.duration, () => resolve(new Promise((done) => done(finish()))));
      if (!run.obeysAbort) return;
      signal.addEventListener('abort', () => {
        clearTimeout(timer);
        run.end ??= this.moment();
        reject(signal.reason);
      });
    });
  }

  /** Lets everything that has begun come to its end. */
  async rest() {
    for (let spell = 0; spell < MAX_QUIET_SPELLS; spell++) {
      const steps = this.#steps;
      let over = false;
      setTimeout(() => {
        over = true;
      }, QUIET_MS);
      await this.#clock.runUntil(() => over);
      if (this.#steps === steps) return;
    }
    throw new Error('The calls never come to rest');
  }
}

/** Runs a story, then checks what holds for every one: each call has settled once, and nothing is left behind. */
export function inWorld(policies, story) {
  return withVirtualClock(1, async (clock) => {
    const world = new World(clock, policies);
    try {
      await story(world);
      await world.rest();
      for (const call of world.calls) {
        expect(call.ends, 'outcomes of one call').toHaveLength(1);
        expect(getEventListeners(call.signal, 'abort'), "listeners on the caller's signal").toEqual([]);
      }
    } finally {
      await world.resilience.close();
    }
    expect(clock.countTimers(), 'timers left').toBe(0);
    return world;
  });
}

/** Plays calls and reloads against the policy `p`; `afterwards` runs once they are over. */
export function play({ policy, calls, reloads = [] }, afterwards = async (_world) => {}) {
  return inWorld({ p: policy }, async (world) => {
    for (const call of calls) world.later(call.at, () => world.call('p', call));
    for (const { at, change } of reloads) world.later(at, () => world.reload('p', change));
    await world.rest();
    await afterwards(world);
  });
}

/** The runs of work that share one breaker, bulkhead or rate limit, in the order of their start. */
export function runsByState(calls, scope) {
  const groups = new Map();
  for (const call of calls) {
    const key = scope === 'policy' ? '*' : call.target;
    groups.set(key, [...(groups.get(key) ?? []), ...call.runs.map((run) => ({ ...run, call }))]);
  }
  for (const runs of groups.values()) runs.sort((a, b) => a.start.step - b.start.step);
  return groups;
}

/** The most runs under way at once, where `endOf` says when one stops counting. */
export function peak(runs, endOf = (run) => run.end.step) {
  const underWayAt = ({ start }) => runs.filter((run) => run.start.step <= start.step && endOf(run) > start.step);
  return Math.max(0, ...runs.map((run) => underWayAt(run).length));
}
