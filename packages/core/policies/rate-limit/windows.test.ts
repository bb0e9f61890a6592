import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createWindow } from './windows.js';

const PER_MS = 1000;
const sliding = (limit) => createWindow({ name: 'p', limit, perMs: PER_MS, window: 'sliding' });

test('a sliding window never holds more than its limit, and refuses only within 1% of it', () => {
  const bursts = fc.array(fc.record({ pauseMs: fc.nat(600), share: fc.nat(100) }), { minLength: 5, maxLength: 30 });
  let refusals = 0;
  fc.assert(
    fc.property(fc.constantFrom(1, 7, 100, 101, 350), bursts, (limit, plan) => {
      const window = sliding(limit);
      let starts = [];
      let now = 0;
      for (const { pauseMs, share } of plan) {
        now += pauseMs;
        starts = starts.filter((at) => at > now - PER_MS);
        for (let call = 0; call <= (limit * share) / 100; call++) {
          if (window.take(now) === 0) starts.push(now);
          else {
            refusals++;
            expect(starts.length).toBeGreaterThan(limit - Math.ceil(limit / 100));
            break;
          }
        }
        expect(starts.length).toBeLessThanOrEqual(limit);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
  expect(refusals).toBeGreaterThan(100);
});

test('a sliding window of a million takes a whole burst, and frees it in a hundred batches', () => {
  const window = sliding(1_000_000);
  let refused = 0;
  for (let call = 0; call < 1_000_000; call++) refused += Math.sign(window.take(call / 10_000));
  expect([refused, window.take(100)]).toEqual([0, 901]);
  // The first 10,000 starts took a millisecond, and leave together.
  let freed = 0;
  while (window.take(1001) === 0) freed++;
  expect(freed).toBe(10_000);
});
