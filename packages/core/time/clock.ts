import { type Alarm, Timeline } from './timeline.js';

// The only module that reads clocks, sets timers and draws random numbers.

export type { Alarm };

let current: Timeline | undefined;

/** Looks the globals up on each use, so that fake timers can be switched on and off at any time. */
export function timeline(): Timeline {
  if (current?.setTimeout !== globalThis.setTimeout) current = new Timeline(current);
  return current;
}

/** Monotonic milliseconds, also across a switch to or from fake timers. */
export function now(): number {
  return timeline().now();
}

/** Milliseconds since 1970, for timestamps and for deadlines that outlive the process. */
export function wallNow(): number {
  return Date.now();
}

export function random(): number {
  return Math.random();
}

export interface Timer {
  cancel(): void;
}

/**
 * Calls back once, after any delay, and keeps the process alive until then. The callback runs outside the caller's
 * async context, and must not throw.
 */
export function after(delayMs: number, callback: () => void): Timer {
  const line = timeline();
  const alarm: Alarm = { dueAt: 0, order: 0, position: -1, fire: callback };
  line.add(alarm, line.now() + delayMs);
  return { cancel: () => line.remove(alarm) };
}

/** Like `after`, but lets the process exit. For delays up to 24 days. */
export function afterInBackground(delayMs: number, callback: () => void): Timer {
  const { clearTimeout: clear } = globalThis;
  const handle = setTimeout(callback, Math.min(delayMs, Timeline.LONGEST_TIMER_MS));
  handle.unref?.();
  return { cancel: () => clear(handle) };
}

/** Rejects with the signal's reason as soon as it aborts. */
export function sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      timer.cancel();
      reject(signal?.reason);
    };
    const timer = after(delayMs, () => {
      signal?.removeEventListener('abort', abort);
      resolve();
    });
    signal?.addEventListener('abort', abort, { once: true });
  });
}
