import { expect, test, vi } from 'vitest';
import { UploadBudget } from './upload-budget.js';

const MIB = 2 ** 20;

test('once the budget is used up, one upload goes on and the others wait their turn', () => {
  const budget = new UploadBudget();
  const [stalled, first, second, third] = Array.from({ length: 4 }, () => ({ resume: vi.fn() }));
  expect(budget.take(stalled, 32 * MIB - 1)).toBe(true);
  expect([first, second, third, first].map((upload) => budget.take(upload, MIB))).toEqual([true, false, false, true]);

  budget.giveBack(first);
  expect([second, third].map(({ resume }) => resume.mock.calls.length)).toEqual([1, 0]);
  expect([budget.take(second, MIB), budget.isPaused(third)]).toEqual([true, true]);

  budget.giveBack(stalled);
  expect([third.resume.mock.calls.length, budget.take(third, MIB)]).toEqual([1, true]);
});
