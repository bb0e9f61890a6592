import type { TimeoutSettings } from '../../config/resolved.js';
import { createError } from '../../errors/facts.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { ResilienceEvents } from '../../events/events.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';

type TimeoutKind = ResilienceEvents['timeout']['kind'];

const DESCRIPTIONS: Readonly<Record<TimeoutKind, string>> = {
  attempt: 'The attempt timed out after',
  total: 'The call timed out after',
  heartbeat: 'The attempt sent no heartbeat for',
  probe: "The breaker's probe timed out after",
  deadline: "The caller's deadline passed after",
};

/** How long attempt number `attempt` may take; Infinity without a limit. */
export function attemptLimit({ attemptMs, multiplier }: TimeoutSettings, attempt: number): number {
  if (attemptMs === undefined) return Number.POSITIVE_INFINITY;
  return attempt === 1 ? attemptMs : Math.round(attemptMs * multiplier ** (attempt - 1));
}

const lastSignOfLife = (attempt: Attempt): number => attempt.lastHeartbeatAt ?? attempt.startedAt;

/** Sets the attempt's alarm for whichever comes first: its limit, or a missed heartbeat. */
export function armAttempt(attempt: Attempt): void {
  const { call } = attempt;
  if (call.timeoutsStopped) return;
  const { heartbeatMs } = call.parts.policy.timeout;
  const limitAt = attempt.startedAt + attempt.limitMs;
  const dueAt = heartbeatMs === undefined ? limitAt : Math.min(limitAt, lastSignOfLife(attempt) + heartbeatMs);
  if (dueAt !== Number.POSITIVE_INFINITY) call.timeline.add(attempt, dueAt);
}

/** The attempt's alarm rang: it has timed out, unless a heartbeat came meanwhile or its limit may be extended. */
export function attemptIsDue(attempt: Attempt): void {
  const { call, dueAt } = attempt;
  const { heartbeatMs, onTimeout, extendBy } = call.parts.policy.timeout;
  if (heartbeatMs !== undefined && dueAt >= lastSignOfLife(attempt) + heartbeatMs) {
    attempt.timeOut(reportTimeout(call, 'heartbeat', attempt.number, heartbeatMs));
  } else if (dueAt < attempt.startedAt + attempt.limitMs) {
    armAttempt(attempt);
  } else if (onTimeout === 'extend_timeout' && !attempt.extended && !attempt.isProbe) {
    attempt.extended = true;
    attempt.limitMs = Math.round(attempt.limitMs * extendBy);
    armAttempt(attempt);
    call.parts.events.emit('timeout_extended', {
      ...call.identity,
      attempt: attempt.number,
      timeoutMs: attempt.limitMs,
    });
  } else {
    attempt.timeOut(reportTimeout(call, attempt.isProbe ? 'probe' : 'attempt', attempt.number, attempt.limitMs));
  }
}

export function reportTimeout(call: Call, kind: TimeoutKind, attempt: number, timeoutMs: number): OpcodeError {
  const error = createError(
    'TIMEOUT_ERROR',
    `${DESCRIPTIONS[kind]} ${timeoutMs} ms`,
    { details: { timeout: kind, timeout_ms: timeoutMs } },
    { callerDeadline: kind === 'deadline', totalTimeout: kind === 'total' || kind === 'deadline' },
  );
  call.parts.events.emit('timeout', { ...call.identity, kind, attempt, timeoutMs, error });
  return error;
}
