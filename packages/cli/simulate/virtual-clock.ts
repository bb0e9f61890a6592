import { install } from '@sinonjs/fake-timers';
import { seededRandom } from './seeded-random.js';

const START = Date.UTC(2030, 0, 1);
const STEPS_BETWEEN_PAUSES = 5000;

export interface VirtualClock {
  /** Jumps from timer to timer until `isDone`. Now and then it calls `onPause`, and lets real I/O happen. */
  runUntil(isDone: () => boolean, onPause?: () => void): Promise<void>;
  countTimers(): number;
  /** Core sets a timer that it knows to be fake anew for every alarm, in case a test has cleared it. This spares that. */
  passForReal(): void;
}

// A tick that is queued from a microtask runs once no microtask is left. The asynchronous methods of the fake timers
// wait for a real timer to get the same effect, which is hundreds of times slower.
const drainMicrotasks = (): Promise<void> => new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));

/** Replaces the global timers, clocks and `Math.random` while `use` runs, so the process must do nothing else. */
export async function withVirtualClock<Result>(
  seed: number,
  use: (clock: VirtualClock) => Promise<Result>,
): Promise<Result> {
  const realRandom = Math.random;
  const fake = install({
    now: START,
    toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
  });
  Math.random = seededRandom(seed, 'policy');

  async function runUntil(isDone: () => boolean, onPause?: () => void): Promise<void> {
    for (let step = 1; ; step++) {
      await drainMicrotasks();
      if (isDone()) return;
      if (step % STEPS_BETWEEN_PAUSES === 0) {
        onPause?.();
        await new Promise(setImmediate);
        if (fake.countTimers() === 0) throw new Error('The virtual clock has run out of timers before the end');
      }
      fake.next();
    }
  }

  function passForReal(): void {
    globalThis.setTimeout = fake.setTimeout as typeof setTimeout;
  }

  try {
    return await use({ runUntil, countTimers: fake.countTimers, passForReal });
  } finally {
    Math.random = realRandom;
    fake.uninstall();
  }
}
