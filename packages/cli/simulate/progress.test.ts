import { afterEach, expect, test, vi } from 'vitest';
import { progressBar } from './progress.js';

afterEach(() => vi.useRealTimers());

function drawn(isTTY, afterMs) {
  vi.useFakeTimers();
  const written = [];
  const bar = progressBar({ isTTY, write: (text) => written.push(text) });
  vi.advanceTimersByTime(afterMs);
  bar.show(0.5);
  bar.show(0.6);
  bar.clear();
  return written;
}

test('a long run on a terminal draws a bar, not too often, and takes it away', () => {
  expect(drawn(true, 600)).toEqual([expect.stringMatching(/█{15}░{15} 50%$/), '\r\u001b[K']);
});

test('a short run, or one into a pipe, draws nothing', () => {
  expect(drawn(true, 100)).toEqual([]);
  expect(drawn(false, 600)).toEqual([]);
});
