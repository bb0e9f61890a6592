import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Attempt } from '../../pipeline/attempt.js';

/** A server that was sent our deadline gives up this much before it, by its own clock. */
const DEADLINE_TOLERANCE_MS = 50;

/** The time until the first limit of the attempt, its call or a running call around it. */
export function timeLeft(attempt: Attempt): number {
  const { call } = attempt;
  const own = deadlineOf(attempt);
  let inherited = call.total?.isCallersDeadline ? call.deadline : Number.POSITIVE_INFINITY;
  // The work of a shielded call goes on past its limits, and so do the calls that it makes.
  for (let outer = call.parent; outer && !outer.settled && !outer.call.options.shielded; outer = outer.call.parent) {
    inherited = Math.min(inherited, deadlineOf(outer));
  }
  if (inherited <= own) attempt.passedDeadline = inherited;
  return Math.max(Math.min(own, inherited) - call.timeline.now(), 0);
}

/** Such a timeout says that the caller was impatient, and nothing about the server. */
export function ranIntoPassedDeadline({ passedDeadline }: Attempt, error: OpcodeError, now: number): boolean {
  return (
    passedDeadline !== undefined && now >= passedDeadline - DEADLINE_TOLERANCE_MS && error.code === 'TIMEOUT_ERROR'
  );
}

function deadlineOf({ call, startedAt, limitMs, extended, isProbe }: Attempt): number {
  if (call.timeoutsStopped) return Number.POSITIVE_INFINITY;
  const { onTimeout, extendBy } = call.parts.policy.timeout;
  const mayExtend = onTimeout === 'extend_timeout' && !extended && !isProbe;
  return Math.min(startedAt + limitMs * (mayExtend ? extendBy : 1), call.deadline);
}
