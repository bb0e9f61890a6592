import fc from 'fast-check';
import { expect, test } from 'vitest';
import { absent, call, ms, policy, script, sections } from './arbitraries.js';
import { check } from './check.js';
import { inWorld } from './world.js';

/** Calls through two or three policies, one inside the other. The work of each level pauses before and after. */
const plans = (fixedOuter, fixedInner, write) =>
  fc.record({
    outer: fc.array(
      fc.record({ policy: policy(fixedOuter), before: ms(0, 60), after: ms(0, 60), failsAfter: fc.boolean() }),
      {
        minLength: 1,
        maxLength: 2,
      },
    ),
    inner: policy(fixedInner),
    calls: fc.array(call({ write: fc.constant(write), script }), { minLength: 1, maxLength: 4 }),
  });

/** Returns, for each outermost call, the innermost calls that it led to. */
async function playNested({ outer, inner, calls }) {
  const trees = [];
  const policies = { inner, ...Object.fromEntries(outer.map(({ policy }, level) => [`level${level}`, policy])) };
  await inWorld(policies, (world) => {
    const pause = (delayMs) => delayMs && new Promise((resolve) => world.later(delayMs, resolve));
    const start = (plan, leaves, level, around) => {
      if (level === outer.length) {
        leaves.push(world.call('inner', { ...plan, cancelAfter: undefined, around }));
        return leaves.at(-1);
      }
      const { before, after, failsAfter } = outer[level];
      // It never looks at its signal, so an attempt that timed out runs on beside the next.
      const work = async (run) => {
        await pause(before);
        const result = await start(plan, leaves, level + 1, run).promise;
        await pause(after);
        if (failsAfter) throw new Error('after the inner call');
        return result;
      };
      return world.call(`level${level}`, {
        target: plan.target,
        cancelAfter: level ? undefined : plan.cancelAfter,
        work,
      });
    };
    for (const plan of calls) {
      const leaves = [];
      world.later(plan.at, () => trees.push({ leaves, root: start(plan, leaves, 0) }));
    }
  });
  return trees;
}

test('a write inside any policies runs at most once, and is never cut off by them', () =>
  check(plans({ retry: sections.retry }, {}, true), ['begun again', 'outlived'], async (plan, saw) => {
    for (const { leaves } of await playNested(plan)) {
      const applied = leaves.flatMap(({ runs }) => runs).filter((run) => run.outcome !== 'not run');
      expect(applied.length).toBeLessThanOrEqual(1);
      if (leaves.length > 1) saw('begun again');
      for (const { ends, around } of leaves) {
        expect(ends[0].error?.code).not.toBe('CANCELLED');
        if (around.aborted?.step < ends[0].step) saw('outlived');
      }
    }
  }));

test('once a write has been sent, no policy around it answers with a fallback', () =>
  check(plans({ fallback: sections.fallback }, {}, true), ['failed'], async (plan, saw) => {
    for (const { leaves, root } of await playNested({ ...plan, outer: plan.outer.slice(0, 1) })) {
      const [end] = root.ends;
      if (!leaves.some(({ runs }) => runs.some((run) => run.start.step < end.step))) continue;
      if (end.error) saw('failed');
      expect(end.result).not.toBe('fallback');
    }
  }));

test('a read in flight is cancelled with the attempt around it', () =>
  check(plans({}, {}, false), ['cancelled'], async (plan, saw) => {
    for (const { leaves } of await playNested(plan)) {
      for (const { around, start, ends } of leaves) {
        if (!(around.aborted?.step > start.step)) continue;
        expect(ends[0].at).toBeLessThanOrEqual(around.aborted.at);
        if (ends[0].error?.code === 'CANCELLED') saw('cancelled');
      }
    }
  }));

const ENDS_ON_AN_ERROR_THAT_IT_DOES_NOT_RETRY = {
  outer: [{ policy: { retry: { maxAttempts: 2, delay: 10 } }, before: 0, after: 0, failsAfter: false }],
  inner: { retry: { maxAttempts: 2, delay: 10 }, timeout: { attempt: 10, onTimeout: 'fail' } },
  calls: [
    {
      at: 0,
      script: [
        { outcome: 'transient', duration: 0 },
        { outcome: 'ok', duration: 20 },
      ],
    },
  ],
};

test('policies around one that has retried and failed do not repeat it', () =>
  check(
    plans(
      { retry: sections.retry, timeout: absent, hedge: absent, fallback: absent },
      { retry: sections.retry },
      false,
    ),
    ['gave up'],
    async (plan, saw) => {
      for (const { leaves } of await playNested(plan)) {
        const gaveUp = leaves.findIndex(({ runs, ends }) => runs.length > 1 && ends[0].error);
        if (gaveUp < 0) continue;
        saw('gave up');
        expect(leaves.slice(gaveUp + 1).flatMap(({ runs }) => runs.map((run) => run.value))).toEqual([]);
      }
    },
    [ENDS_ON_AN_ERROR_THAT_IT_DOES_NOT_RETRY],
  ));
