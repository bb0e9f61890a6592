import type { ChaosSettings } from '../../config/resolved.js';
import { createError } from '../../errors/facts.js';
import type { Attempt } from '../../pipeline/attempt.js';
import { random } from '../../time/clock.js';

/** Returns whether the work can run now; if not, chaos has failed or delayed it. Only while RESILIENCE_CHAOS=1. */
export function escapesChaos(attempt: Attempt, chaos: ChaosSettings): boolean {
  if (process.env.RESILIENCE_CHAOS !== '1') return true;
  if (chaos.latencyMs === 0 || random() >= chaos.latencyRate) return escapesError(attempt, chaos);
  const { call } = attempt;
  const goOn = (): void => {
    if (escapesError(attempt, chaos)) attempt.runWork();
  };
  const timer = attempt.waitAtMost(chaos.latencyMs, goOn);
  attempt.onLeave(() => timer?.cancel());
  call.parts.events.emit('chaos', { ...call.identity, fault: 'latency' });
  return false;
}

function escapesError(attempt: Attempt, { errorRate, code }: ChaosSettings): boolean {
  if (random() >= errorRate) return true;
  const { call } = attempt;
  call.parts.events.emit('chaos', { ...call.identity, fault: 'error' });
  attempt.fail(createError(code, 'A fault injected by chaos', { details: { chaos: true } }));
  return false;
}
