import { subscribe } from 'node:diagnostics_channel';
import { performance } from 'node:perf_hooks';
import { scheduler } from 'node:timers/promises';

/** The real event loop. Fake timers reach none of this, since a request that waits for a turn must always get one. */
export interface EventLoop {
  /** Monotonic milliseconds. */
  now(): number;
  /** For how long the loop has had nothing to do, in all. */
  idleMs(): number;
  /** How many connections the servers of this process have accepted. */
  acceptedConnections(): number;
  /** Resolves in a `setImmediate` of its own. */
  nextTurn(): Promise<void>;
  wait(delayMs: number): Promise<void>;
}

// Test runners replace `setImmediate` and `setTimeout`, also in node:timers, and node:test replaces `scheduler.wait`.
// None of them touches the scheduler's prototype.
const unfaked: typeof scheduler = Object.getPrototypeOf(scheduler);

export function watchEventLoop(): EventLoop {
  const { nodeTiming } = performance;
  let accepted = 0;
  subscribe('net.server.socket', () => {
    accepted++;
  });
  return {
    now: () => performance.now(),
    idleMs: () => nodeTiming.idleTime,
    acceptedConnections: () => accepted,
    nextTurn: () => unfaked.yield.call(scheduler),
    wait: (delayMs) => unfaked.wait.call(scheduler, delayMs),
  };
}
