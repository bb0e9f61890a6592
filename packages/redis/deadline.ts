import { after, afterInBackground, type Timer } from '../core/index.js';
import { ConnectionFailure } from './errors.js';

// The limit is counted in slices. A stall of this process uses up one slice however long it lasts, and replies are read
// between slices, so a blocked event loop never looks like a hung Redis.
const SLICES = 10;

function limit<Result>(schedule: typeof after, limitMs: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    let timer: Timer;
    const wait = (slicesLeft: number): void => {
      if (slicesLeft === 0) reject(new ConnectionFailure(`no answer within ${limitMs} ms`));
      else timer = schedule(limitMs / SLICES, () => wait(slicesLeft - 1));
    };
    wait(SLICES);
    work.finally(() => timer.cancel()).then(resolve, reject);
  });
}

/** Rejects after the limit. Its timer keeps the process alive meanwhile, which our sockets do not. */
export function within<Result>(limitMs: number, work: Promise<Result>): Promise<Result> {
  return limit(after, limitMs, work);
}

/** Like `within`, but lets the process exit. */
export function withinInBackground<Result>(limitMs: number, work: Promise<Result>): Promise<Result> {
  return limit(afterInBackground, limitMs, work);
}
