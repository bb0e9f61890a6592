import { after } from '../core/index.js';

/** Resolves when `work` settles, when the limit passes or when the signal aborts. */
export function settledWithin(work: Promise<unknown>, limitMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      timer.cancel();
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const timer = after(limitMs, finish);
    signal?.addEventListener('abort', finish);
    work.then(finish, finish);
  });
}
