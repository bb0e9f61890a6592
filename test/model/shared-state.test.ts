import fc from 'fast-check';
import { expect, test } from 'vitest';
import { absent, calls, policy, record, reloads, sections, whole } from './arbitraries.js';
import { check } from './check.js';
import { peak, play, runsByState } from './world.js';

/** Reloads change anything but `section`, whose state must therefore outlive them. */
const plansWith = (section, fixed = {}) =>
  fc.record({
    policy: policy({ [section]: sections[section], ...fixed }),
    calls: calls(),
    reloads: reloads({ ...fixed, [section]: absent }),
  });

test('a bulkhead never runs more than max_concurrent, counting work that ignores its timeout', () =>
  check(plansWith('bulkhead'), ['full'], async (plan, saw) => {
    const { maxConcurrent, scope } = plan.policy.bulkhead;
    for (const runs of runsByState((await play(plan)).calls, scope).values()) {
      expect(peak(runs)).toBeLessThanOrEqual(maxConcurrent);
      if (maxConcurrent > 1 && peak(runs) === maxConcurrent) saw('full');
    }
  }));

test('a bulkhead admits first in, first out, within queue_timeout', () =>
  check(plansWith('bulkhead', { rateLimit: absent }), ['waited'], async (plan, saw) => {
    const { queueTimeout = Number.POSITIVE_INFINITY, scope } = plan.policy.bulkhead;
    for (const runs of runsByState((await play(plan)).calls, scope).values()) {
      const firsts = runs.filter((run) => run.number === 1);
      const arrivals = firsts.map(({ call }) => call.start.step);
      expect(arrivals).toEqual(arrivals.toSorted((a, b) => a - b));
      for (const { start, call } of firsts) {
        expect(start.at - call.start.at).toBeLessThanOrEqual(queueTimeout);
        if (start.at > call.start.at) saw('waited');
      }
    }
  }));

test('no permit is lost or gained, also where reloads resize the bulkhead', () =>
  check(
    fc.record({ policy: policy({ bulkhead: sections.bulkhead }), calls: calls(), reloads: reloads() }),
    ['resized'],
    async (plan, saw) => {
      await play(plan, async (world) => {
        const { bulkhead } = world.policies.p;
        if (bulkhead.maxConcurrent !== plan.policy.bulkhead.maxConcurrent) saw('resized');
        world.reload('p', { rateLimit: false, circuitBreaker: false });
        const script = [{ outcome: 'ok', duration: 10 }];
        const probes = Array.from({ length: bulkhead.maxConcurrent + 1 }, () => world.call('p', { script }));
        expect(probes.filter(({ runs }) => runs.length > 0)).toHaveLength(bulkhead.maxConcurrent);
      });
    },
  ));

test('a rate limit lets no more through than its windows allow, and nobody waits past max_wait', () =>
  check(plansWith('rateLimit', { bulkhead: absent }), ['waited'], async (plan, saw) => {
    const { limit, per, maxWait = per, scope } = plan.policy.rateLimit;
    for (const runs of runsByState((await play(plan)).calls, scope).values()) {
      for (const [index, run] of runs.entries()) {
        // Windows are fixed, so a stretch may begin at the very end of one.
        for (const [passed, later] of runs.slice(index).entries()) {
          expect(passed + 1).toBeLessThanOrEqual(limit * (Math.ceil((later.start.at - run.start.at) / per) + 1));
        }
        if (run.number > 1) continue;
        expect(run.start.at - run.call.start.at).toBeLessThanOrEqual(maxWait + 5);
        if (run.start.at > run.call.start.at) saw('waited');
      }
    }
  }));

test('retries and hedges together stay within the budget', () => {
  const retry = record({
    maxAttempts: whole(2, 5),
    delay: fc.constant(10),
    budget: fc.constant({ ratio: '50%', minPerSecond: 0 }),
  });
  const plans = fc.record({ policy: policy({ retry }), calls: calls(), reloads: reloads({ retry: absent }) });
  return check(plans, ['used up'], async (plan, saw) => {
    const world = await play(plan);
    for (const [target, runs] of runsByState(world.calls, 'target')) {
      const allowed = Math.floor(world.calls.filter((call) => call.target === target).length / 2);
      const repeats = runs.filter((run) => run.number > 1).length;
      expect(repeats).toBeLessThanOrEqual(allowed);
      if (repeats > 0 && repeats === allowed) saw('used up');
    }
  });
});

test('an open breaker lets nothing through for its cooldown, then one probe at a time', () =>
  check(plansWith('circuitBreaker'), ['probe', 'circuit_breaker_closed'], async (plan, saw) => {
    const { cooldown, scope } = plan.policy.circuitBreaker;
    const world = await play(plan);
    for (const [target, runs] of runsByState(world.calls, scope)) {
      const changes = world.events.filter(
        (event) => event.name.startsWith('circuit_breaker') && event.target === target,
      );
      for (const [index, change] of changes.entries()) {
        const next = changes[index + 1] ?? { step: Number.POSITIVE_INFINITY };
        const begun = runs.filter(({ start }) => start.step > change.step && start.step < next.step);
        saw(change.name);
        if (change.name === 'circuit_breaker_open') {
          expect(begun).toEqual([]);
          expect(next).toMatchObject({ name: 'circuit_breaker_half_open', at: change.at + cooldown });
        } else if (change.name === 'circuit_breaker_half_open') {
          const over = (run) => Math.min(run.end.step, run.aborted?.step ?? Number.POSITIVE_INFINITY);
          expect(peak(begun, over)).toBeLessThanOrEqual(1);
          if (begun.length > 0) saw('probe');
          if (next.name === 'circuit_breaker_closed') expect(begun.at(-1).outcome, 'only a probe closes it').toBe('ok');
        }
      }
    }
  }));

test('nothing stays stuck: after a rest, a healthy call succeeds and closes its breaker', () =>
  check(
    fc.record({ policy: policy({ circuitBreaker: sections.circuitBreaker }), calls: calls(), reloads: reloads() }),
    ['half-open'],
    async (plan, saw) => {
      await play(plan, async (world) => {
        for (const { state } of world.resilience.breakers()) saw(state);
        for (const target of ['a', 'b']) {
          const call = world.call('p', { target, script: [{ outcome: 'ok', duration: 0 }] });
          await world.rest();
          expect(call.ends[0].result).toBe(call.runs[0].value);
        }
        expect(world.resilience.breakers().filter(({ state }) => state !== 'closed')).toEqual([]);
      });
    },
  ));
