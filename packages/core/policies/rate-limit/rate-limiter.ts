import type { RateLimitSettings } from '../../config/resolved.js';
import { createError } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import { OpcodeError } from '../../errors/opcode-error.js';
import { isIdentifier } from '../../handlers.js';
import type { Attempt } from '../../pipeline/attempt.js';
import { type Gate, stateKey } from '../../pipeline/parts.js';
import { digest } from '../../state/digest.js';
import { Queue } from '../../state/queue.js';
import type { RateCounter } from '../../store/rate-counter.js';
import { after, now, type Timer } from '../../time/clock.js';
import { MemoryRateCounter } from './memory-counter.js';

const MAX_WAITERS = 10_000;

interface Waiter {
  readonly attempt: Attempt;
  readonly givesUpAt: number;
}

/** The calls that wait for one key's next window. It exists only while there are some. */
interface Lane {
  readonly waiters: Queue<Waiter>;
  opensAt: number;
  /** Absent while waiters are being let through. */
  timer: Timer | undefined;
}

/** Lets `limit` attempts through in each window, and queues the rest for as long as `max_wait` allows. */
export class RateLimiter implements Gate {
  readonly #settings: RateLimitSettings;
  readonly #local: MemoryRateCounter;
  readonly #shared: RateCounter | undefined;
  readonly #lanes = new Map<string, Lane>();
  #waiting = 0;

  constructor(settings: RateLimitSettings, shared: RateCounter | undefined) {
    this.#settings = settings;
    this.#local = new MemoryRateCounter(settings.limit, settings.perMs);
    this.#shared = shared;
  }

  enter(attempt: Attempt): boolean {
    const { call } = attempt;
    const inbound = call.options.kind === 'inbound';
    // A client is charged once for a request, however often its handler is tried.
    if (inbound && attempt.number > 1) return true;
    const { maxWaitMs = inbound ? 0 : this.#settings.perMs, key: handler, scope } = this.#settings;
    const waiter = { attempt, givesUpAt: Math.min(attempt.startedAt + maxWaitMs, call.deadline) };
    const target = stateKey(scope, call);
    if (handler === undefined) this.#admit(waiter, target);
    else this.#admitByHandler(waiter, handler, target);
    return false;
  }

  dispose(): void {
    this.#local.clear();
  }

  #admitByHandler(waiter: Waiter, handler: string, target: string): void {
    const { attempt } = waiter;
    const timer = attempt.waitAtMost(attempt.limitMs, () =>
      attempt.refuse(createError('TIMEOUT_ERROR', `The rate_limit.key handler "${handler}" timed out`, {})),
    );
    attempt.onLeave(() => timer?.cancel());
    attempt.waitFor(keyFromHandler(attempt, handler, target), (key) => {
      if (typeof key === 'string') this.#admit(waiter, key);
      else attempt.refuse(key);
      return false;
    });
  }

  #admit(waiter: Waiter, key: string): void {
    const lane = this.#lanes.get(key);
    if (lane) {
      this.#enqueue(waiter, key, Math.max(lane.opensAt - now(), 0));
      return;
    }
    waiter.attempt.waitFor(this.#take(key), (waitMs) => {
      if (waitMs > 0) this.#enqueue(waiter, key, waitMs);
      return waitMs === 0;
    });
  }

  #take(key: string): Promise<number> {
    return this.#shared ? this.#shared.take(key).catch(() => this.#local.take(key)) : this.#local.take(key);
  }

  #enqueue(waiter: Waiter, key: string, untilNextWindowMs: number): void {
    const { limit, perMs } = this.#settings;
    const { attempt } = waiter;
    const time = now();
    const waitMs = untilNextWindowMs + Math.floor((this.#lanes.get(key)?.waiters.size ?? 0) / limit) * perMs;
    if (isTooLate(waiter, time + waitMs) || this.#waiting >= MAX_WAITERS) {
      refuse(attempt, waitMs);
      return;
    }
    const lane = this.#lanes.get(key) ?? this.#openLane(key, untilNextWindowMs);
    const place = lane.waiters.push(waiter);
    this.#waiting++;
    attempt.onLeave(() => {
      lane.waiters.remove(place);
      this.#waiting--;
      if (lane.waiters.size > 0) return;
      lane.timer?.cancel();
      this.#lanes.delete(key);
    });
  }

  #openLane(key: string, waitMs: number): Lane {
    const lane: Lane = { waiters: new Queue(), opensAt: 0, timer: undefined };
    this.#lanes.set(key, lane);
    this.#pause(key, lane, waitMs);
    return lane;
  }

  #pause(key: string, lane: Lane, waitMs: number): void {
    lane.opensAt = now() + waitMs;
    lane.timer = after(waitMs, () => void this.#drain(key, lane));
  }

  async #drain(key: string, lane: Lane): Promise<void> {
    lane.timer = undefined;
    while (lane.waiters.size > 0) {
      const waitMs = await this.#take(key);
      if (waitMs === 0) {
        lane.waiters.first?.item.attempt.proceed();
      } else if (lane.waiters.size > 0) {
        this.#pause(key, lane, waitMs);
        this.#refuseLateWaiters(lane, waitMs);
        return;
      }
    }
  }

  /** Other processes took the places that these waiters were expected to get. */
  #refuseLateWaiters(lane: Lane, waitMs: number): void {
    const late: Attempt[] = [];
    for (let place = lane.waiters.first; place; place = place.next) {
      if (isTooLate(place.item, lane.opensAt)) late.push(place.item.attempt);
    }
    for (const attempt of late) if (!attempt.settled) attempt.call.inScope(() => refuse(attempt, waitMs));
  }
}

/** The windows follow the wall clock, which is whole milliseconds and drifts a little from ours. */
const CLOCK_TOLERANCE_MS = 5;

function isTooLate({ attempt, givesUpAt }: Waiter, admittedAt: number): boolean {
  const mayWait = givesUpAt > attempt.startedAt;
  return !mayWait || admittedAt >= attempt.call.deadline || admittedAt > givesUpAt + CLOCK_TOLERANCE_MS;
}

/** Callers that the handler does not know share one allowance. */
async function keyFromHandler({ call }: Attempt, name: string, target: string): Promise<string | OpcodeError> {
  try {
    const context = call.handlerContext();
    const caller = (await call.parts.handlers.get(name)(context.request ?? context, context)) ?? '';
    if (caller === '' || isIdentifier(caller)) return digest(JSON.stringify([target, String(caller)]));
    return new OpcodeError('CONFIG_ERROR', `The rate_limit.key handler "${name}" must return a string or a number`);
  } catch (thrown) {
    return mapError(thrown);
  }
}

function refuse(attempt: Attempt, waitMs: number): void {
  const { call } = attempt;
  const retryAfterMs = Math.max(Math.ceil(waitMs), 1);
  const error = createError(
    'RATE_LIMITED',
    `The rate limit for ${call.target} is reached`,
    { details: { retry_after_ms: retryAfterMs } },
    { rejection: true, noFallback: true },
  );
  call.parts.events.emit('rate_limited', { ...call.identity, retryAfterMs, error });
  attempt.refuse(error);
}
