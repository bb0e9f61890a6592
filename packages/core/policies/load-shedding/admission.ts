import type { EventLoop } from '../../time/event-loop.js';
import { OverloadDetector } from './overload-detector.js';
import { Pacer } from './pacer.js';
import { RequestQueue, type Waiter } from './request-queue.js';

export const MAX_QUEUED = 10_000;
/** How long a request without `max_wait` may wait: under overload, and in a backlog that is clearing. */
const OVERLOAD_WAIT_MS = 500;
export const BACKLOG_WAIT_MS = 10_000;

/** Handlers are started for this long before the loop gets to look for new requests. */
const SLICE_MS = 10;
const LONGEST_SLICE_MS = 50;
/** A loop that is idle for this share of the time has nothing waiting in the kernel. */
const RESTED_SHARE = 0.1;
/** Connections are accepted for this long before some handlers get to start. */
const INTAKE_MS = 50;
/** Connections that keep coming for this long are no burst. */
const LONGEST_BURST_MS = 1000;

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
  #batchSize = 1;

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

  /** A request that was started has its outcome. */
  finished(): void {
    this.#pacer.finished();
  }

  /** Runs until the queue is empty, so an idle process has no timer. */
  async #serve(since: number): Promise<void> {
    const loop = this.#loop;
    this.#serving = true;
    this.#detector.reset(since);
    let observedAt = since;
    while (this.#queue.size > 0) {
      const yieldedAt = loop.now();
      const tookAllIn = await this.#acceptConnections();
      const now = loop.now();
      if (tookAllIn || now - observedAt > LONGEST_BURST_MS) {
        observedAt = now;
        this.#detector.observe(now, this.#queue.size);
        this.#pacer.observe(now, this.#queue.size);
      }
      this.#shedOverdue(now);
      const delayMs = this.#pacer.delayMs(now);
      if (delayMs > 0) await loop.wait(Math.min(Math.ceil(delayMs), SLICE_MS));
      // Where other work makes the turns long, the queue's share of the loop must not dwindle.
      else await this.#startBatch(Math.min(Math.max(now - yieldedAt, SLICE_MS), LONGEST_SLICE_MS));
    }
    this.#serving = false;
    this.#restedAt = loop.now() - SLICE_MS;
    this.#idleWhenRested = loop.idleMs();
  }

  /** libuv accepts one connection in each turn, so this gives it turns until none comes. False if time ran out first. */
  async #acceptConnections(): Promise<boolean> {
    const loop = this.#loop;
    const until = loop.now() + INTAKE_MS;
    do {
      await loop.nextTurn();
      if (loop.acceptedConnections() === this.#accepted) return true;
      this.#accepted = loop.acceptedConnections();
    } while (loop.now() < until);
    return false;
  }

  #shedOverdue(now: number): void {
    const overloaded = this.#detector.isOverloaded(now);
    const cutOff = now - (overloaded ? OVERLOAD_WAIT_MS : BACKLOG_WAIT_MS);
    for (let waiter = this.#queue.takeOlderThan(cutOff); waiter; waiter = this.#queue.takeOlderThan(cutOff)) {
      if (overloaded) this.#detector.confirm(now);
      waiter.shed(overloaded ? 'overload' : 'max_wait');
    }
  }

  /** Each request starts in an immediate of its own, so that what its handler does in promise callbacks is timed too. */
  async #startBatch(sliceMs: number): Promise<void> {
    const loop = this.#loop;
    const immediates = Array.from({ length: Math.min(this.#queue.size, this.#batchSize) }, () => loop.nextTurn());
    let until: number | undefined;
    let started = 0;
    for (const immediate of immediates) {
      await immediate;
      const now = loop.now();
      until ??= now + sliceMs;
      if (now >= until || this.#pacer.delayMs(now) > 0) break;
      // Under overload some must be shed, and the newest are those whose clients are surest to be waiting still.
      const waiter = this.#queue.takeNext(this.#detector.isOverloaded(now) ? 'newest' : 'oldest');
      if (!waiter) break;
      started++;
      this.#pacer.started(now);
      this.#detector.started();
      waiter.start();
    }
    this.#batchSize = 2 * started + 1;
  }
}
