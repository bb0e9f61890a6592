import type { ChaosSettings } from '../../config/resolved.js';
import { createError } from '../../errors/facts.js';
import type { Attempt } from '../../pipeline/attempt.js';
import { after, random } from '../../time/clock.js';

/** Delays or fails an attempt in place of running it, but only while RESILIENCE_CHAOS=1. */
export function runWithChaos(attempt: Attempt, chaos: ChaosSettings): void {
  if (process.env.RESILIENCE_CHAOS !== '1') {
    attempt.runWork();
  } else if (chaos.latencyMs > 0 && random() < chaos.latencyRate) {
    const { call } = attempt;
    const timer = after(chaos.latencyMs, () => call.inScope(() => failOrRun(attempt, chaos)));
    attempt.leaveQueue = (): void => timer.cancel();
    call.parts.events.emit('chaos', { ...call.identity, fault: 'latency' });
  } else {
    failOrRun(attempt, chaos);
  }
}

function failOrRun(attempt: Attempt, { errorRate, code }: ChaosSettings): void {
  const { call } = attempt;
  if (random() >= errorRate) {
    attempt.runWork();
    return;
  }
  call.parts.events.emit('chaos', { ...call.identity, fault: 'error' });
  attempt.fail(createError(code, 'A fault injected by chaos', { details: { chaos: true } }));
}
