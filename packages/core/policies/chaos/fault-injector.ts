import { createError } from '../../errors/facts.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Gate } from '../../pipeline/part.js';
import { random } from '../../time/clock.js';
import type { ChaosSettings } from './config.js';

export function isChaosOn(): boolean {
  return process.env.RESILIENCE_CHAOS === '1';
}

/** Delays some attempts and fails some, as their target might. */
export class FaultInjector implements Gate<Attempt> {
  readonly #settings: ChaosSettings;

  constructor(settings: ChaosSettings) {
    this.#settings = settings;
  }

  enter(attempt: Attempt): boolean {
    if (!isChaosOn()) return true;
    const { latencyMs, latencyRate } = this.#settings;
    if (latencyMs === 0 || random() >= latencyRate) return !this.#injectError(attempt);
    attempt.wait(undefined, latencyMs, () => {
      if (!this.#injectError(attempt)) attempt.proceed();
    });
    attempt.call.emit('chaos', { fault: 'latency' });
    return false;
  }

  /** Returns whether it has failed the attempt. */
  #injectError(attempt: Attempt): boolean {
    if (random() >= this.#settings.errorRate) return false;
    attempt.call.emit('chaos', { fault: 'error' });
    attempt.fail(createError(this.#settings.code, 'A fault injected by chaos', { details: { chaos: true } }));
    return true;
  }
}
