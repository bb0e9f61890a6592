import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { STACKS } from '../calls/stacks.mjs';
import { verifyStack } from '../calls/verify.mjs';
import { cpuMicroseconds, heapBytes, serve, workerSettings } from '../harness/processes.mjs';

const stack = STACKS[workerSettings().stack];
let replies = [];
let started = 0;
const call = await stack.protect(() => replies[started++], { timeoutMs: 600_000, delayMs: 100 });

/** Starts `size` calls, then lets them all finish. What the work itself needs is made first, and so is not counted. */
async function wave(size, weigh) {
  const finishers = [];
  replies = Array.from({ length: size }, () => new Promise((resolve) => finishers.push(resolve)));
  const calls = new Array(size).fill(undefined);
  started = 0;
  const heapBefore = weigh ? heapBytes() : 0;
  const cpuBefore = cpuMicroseconds();
  for (let index = 0; index < size; index++) calls[index] = call();
  await nextTurn();
  assert.equal(started, size, 'calls in flight');
  const heap = weigh ? heapBytes() - heapBefore : 0;
  for (let index = 0; index < size; index++) finishers[index](index);
  for (let index = 0; index < size; index++) assert((await calls[index]) === index);
  return { cpu: cpuMicroseconds() - cpuBefore, heap };
}

serve({
  /** Makes `total` calls whatever the size of a wave, so that each size pays its share of garbage collection. */
  async time({ size, total }) {
    let cpu = 0;
    for (let made = 0; made < total; made += size) cpu += (await wave(size, false)).cpu;
    return cpu / total;
  },
  weigh: async (size) => (await wave(size, true)).heap / size,
  verify: () => verifyStack(stack),
});
