import type { EventLoop } from '../../time/event-loop.js';
import { OverloadDetector } from './overload-detector.js';
import { Pacer } from './pacer.js';
import { RequestQueue, type Waiter } from './request-queue.js';

export const MAX_QUEUED = 10_000;
/** How long a request without `max_wait` may wait: under overload, and in a backlog that is clearing. */
const OVERLOAD_WAIT_MS = 500;
export const BACKLOG_WAIT_MS = 10_000;
/** Overdue requests are shed this often, since many in a row cost less than as many between handlers. */
const SWEEP_MS = 100;

/** Handlers are started for this long before the loop gets to look for new requests. */
const SLICE_MS = 10;
const LONGEST_SLICE_MS = 30;
/** A loop that is idle for this share of the time has nothing waiting in the kernel. */
const RESTED_SHARE = 0.1;
/** Where connections never stop coming, some handlers get to start after this long. */
const LONGEST_INTAKE_MS = 1000;
/** While connections wait, requests start at this share of the usual pace and ever slower, so that turns become short. */
const INTAKE_PACE = 0.7;
/** A shorter turn has done no other work worth the name. */
const QUIET_TURN_MS = 1;

/**
 * Decides when each request of the process starts. Under overload, the real queue is in the kernel, where nobody can
 * measure it or answer it. So this takes requests in before it starts any, and keeps the turns of the loop short.
 */
export class Admission {
  readonly #loop: EventLoop;
  readonly #queue = new RequestQueue();
  readonly #detector = new OverloadDetector();
  readonly #pacer: Pacer;
  #serving = false;
  #restedAt = 0;
  #idleWhenRested = 0;
  #accepted = 0;

  constructor(loop: EventLoop) {
    this.#loop = loop;
    this.#pacer = new Pacer(loop);
  }

  get queued(): number {
    return this.#queue.size;
  }

  /** True lets a request start at once. Otherwise it must be enqueued. */
  tryStart(): boolean {
    if (this.#serving) return false;
    const now = this.#loop.now();
    const idleMs = this.#loop.idleMs();
    if (idleMs - this.#idleWhenRested >= (now - this.#restedAt) * RESTED_SHARE) {
      this.#restedAt = now;
      this.#idleWhenRested = idleMs;
    }
    if (now - this.#restedAt >= SLICE_MS || this.#pacer.delayMs(now) > 0) return false;
    this.#pacer.observe(now, idleMs, 0);
    this.#pacer.started(now);
    return true;
  }

  enqueue(waiter: Waiter): void {
    const now = this.#loop.now();
    this.#queue.add(waiter, now);
    if (!this.#serving) void this.#serve(now);
    this.#detector.arrived();
    if (this.#queue.size <= MAX_QUEUED) return;
    this.#detector.confirm(now);
    this.#queue.takeLeastWanted()?.shed('queue_full');
  }

  /** Takes a request out of the queue, if it is there. */
  leave(waiter: Waiter): void {
    this.#queue.remove(waiter);
  }

  /** A request that was started has its outcome. One that had to wait says when it started. */
  finished(startedAt?: number): void {
    this.#pacer.finished(startedAt);
  }

  /** Runs until the queue is empty, so an idle process has no timer. */
  async #serve(since: number): Promise<void> {
    const loop = this.#loop;
    this.#serving = true;
    this.#detector.reset(since, loop.idleMs());
    while (this.#queue.size > 0) {
      const turnMs = await this.#takeRequestsIn();
      const now = loop.now();
      this.#detector.observe(now, loop.idleMs(), this.#queue.size);
      this.#pacer.observe(now, loop.idleMs(), this.#queue.size);
      this.#shedOverdue(now);
      this.#startBatch(turnMs, Number.POSITIVE_INFINITY);
      const delayMs = this.#pacer.delayMs(loop.now());
      // On a busy loop, a timer would miss turns in which requests are due to start.
      if (delayMs > 0 && turnMs < QUIET_TURN_MS) await loop.wait(Math.min(Math.ceil(delayMs), SLICE_MS));
    }
    this.#serving = false;
    // The next request may start at once only if the loop is idle before it comes.
    this.#restedAt = loop.now() - SLICE_MS;
    this.#idleWhenRested = loop.idleMs();
  }

  /** libuv accepts one connection in each turn, so this gives it turns until none comes. Returns how long the last took. */
  async #takeRequestsIn(): Promise<number> {
    const loop = this.#loop;
    const until = loop.now() + LONGEST_INTAKE_MS;
    for (;;) {
      const yieldedAt = loop.now();
      await loop.nextTurn();
      const now = loop.now();
      const turnMs = now - yieldedAt;
      const acceptedBefore = this.#accepted;
      this.#accepted = loop.acceptedConnections();
      if (this.#accepted === acceptedBefore || now >= until) return turnMs;
      // If nothing started while earlier requests finish, the loop would be idle for as long as the next await I/O.
      const pace = (INTAKE_PACE * (until - now)) / LONGEST_INTAKE_MS;
      this.#startBatch(turnMs, this.#pacer.requestsIn(turnMs * pace, now));
    }
  }

  #shedOverdue(now: number): void {
    const overloaded = this.#detector.isOverloaded(now);
    const cutOff = now - (now % SWEEP_MS) - (overloaded ? OVERLOAD_WAIT_MS : BACKLOG_WAIT_MS);
    for (let waiter = this.#queue.takeOlderThan(cutOff); waiter; waiter = this.#queue.takeOlderThan(cutOff)) {
      if (overloaded) this.#detector.confirm(now);
      waiter.shed(overloaded ? 'overload' : 'max_wait');
    }
  }

  #startBatch(turnMs: number, most: number): void {
    const loop = this.#loop;
    const from = loop.now();
    const overloaded = this.#detector.isOverloaded(from);
    // Long slices waste the least. And where other work makes the turns long, the queue's share must not dwindle.
    const until = from + (overloaded ? LONGEST_SLICE_MS : Math.min(Math.max(turnMs, SLICE_MS), LONGEST_SLICE_MS));
    for (let started = 0; started < most; started++) {
      const now = loop.now();
      if (now >= until || this.#pacer.delayMs(now) > 0) return;
      // Under overload some must be shed, and the newest are those whose clients are surest to be waiting still.
      const waiter = this.#queue.takeNext(overloaded ? 'newest' : 'oldest');
      if (!waiter) return;
      this.#pacer.started(now);
      this.#detector.started();
      waiter.start(now);
    }
  }
}
