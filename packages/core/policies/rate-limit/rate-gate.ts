import { createError } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import { OpcodeError } from '../../errors/opcode-error.js';
import { type BoundHandler, isIdentifier } from '../../handlers.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Gate } from '../../pipeline/part.js';
import { digest } from '../../state/digest.js';
import { keyIn } from '../scope.js';
import { attemptLimit } from '../timeout/config.js';
import { maxWaitMs, type RateLimitSettings } from './config.js';
import type { RateLimiter } from './rate-limiter.js';

/** Finds out whose limit an attempt counts against, and how long it may wait. */
export class RateGate implements Gate<Attempt> {
  readonly #settings: RateLimitSettings;
  readonly #limiter: RateLimiter;
  readonly #keyHandler: BoundHandler | undefined;

  constructor(settings: RateLimitSettings, limiter: RateLimiter, keyHandler: BoundHandler | undefined) {
    this.#settings = settings;
    this.#limiter = limiter;
    this.#keyHandler = keyHandler;
  }

  enter(attempt: Attempt): boolean {
    const { call } = attempt;
    // A client is charged once for a request, however often its handler is tried.
    if (call.profile.servesClient && call.attemptCount > 1) return true;
    const givesUpAt = Math.min(attempt.startedAt + maxWaitMs(this.#settings, call.profile), call.deadline);
    const waiter = { attempt, givesUpAt };
    if (!this.#keyHandler) return this.#limiter.admit(waiter, keyIn(this.#settings.scope, attempt.destination));

    attempt.wait(undefined, attemptLimit(call.policy.timeout, 1), () =>
      attempt.refuse(createError('TIMEOUT_ERROR', `The rate_limit.key handler "${this.#settings.key}" timed out`, {})),
    );
    attempt.waitFor(this.#askHandler(this.#keyHandler, attempt), (key) => {
      if (typeof key === 'string') return this.#limiter.admit(waiter, key);
      attempt.refuse(key);
      return false;
    });
    return false;
  }

  /** Callers that the handler does not know share one allowance. */
  async #askHandler(handler: BoundHandler, { call, destination }: Attempt): Promise<string | OpcodeError> {
    const { key: name, scope } = this.#settings;
    try {
      const context = call.handlerContext();
      const caller = (await handler(context.request ?? context, context)) ?? '';
      if (caller === '' || isIdentifier(caller))
        return digest(JSON.stringify([keyIn(scope, destination), String(caller)]));
      return new OpcodeError('CONFIG_ERROR', `The rate_limit.key handler "${name}" must return a string or a number`);
    } catch (thrown) {
      return mapError(thrown);
    }
  }
}
