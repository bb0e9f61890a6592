import { expect, it } from 'vitest';
import { runNode } from '../support/run.js';

// For a long run: SOAK_SECONDS=600 SOAK_SEED=7 npx vitest run test/soak
const timeout = (Number(process.env.SOAK_SECONDS ?? 0) + 180) * 1000;

it('a chain of three services comes through faults, aborts and reloads', { timeout: timeout + 5000 }, async () => {
  // It rejects if the process crashes, or does not end by itself.
  const { stdout } = await runNode(['test/soak/soak.mjs'], { timeout });
  const { sent, outcomes, faults, events, problems, charges, duplicates, leftOver, permits } = JSON.parse(stdout);

  expect(Object.keys(outcomes).filter((outcome) => !/^(\d{3}|left)$/.test(outcome))).toEqual([]);
  expect(Object.values<number>(outcomes).reduce((sum, count) => sum + count)).toBe(sent);
  expect(problems).toEqual([]);
  expect(duplicates).toEqual([]);
  expect(leftOver).toEqual({ responses: [], sockets: 0, listeners: 0, timers: 0 });
  expect(permits).toMatchObject({ free: permits.expected, oneMore: '503' });

  // A run in which nothing went wrong, or nothing went right, would show nothing.
  expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(['200', 'left']));
  expect(Object.keys(faults)).toEqual(expect.arrayContaining(['reset', 'stall', 'drip']));
  expect(Object.keys(events)).toEqual(expect.arrayContaining(['retry', 'timeout', 'config_reloaded']));
  expect(charges).toBeGreaterThan(0);
});
