import { isCancellation } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { Call } from './call.js';

export function reportSuccess({ parts, target, startedAt, attemptCount, history }: Call, now: number): void {
  parts.metrics?.series(target).succeeded(now, now - startedAt, attemptCount);
  if (history) parts.events.emit('retry_succeeded', { policy: parts.policy.name, target, attempts: attemptCount });
}

export function reportFailure({ parts, target, startedAt, attemptCount }: Call, error: OpcodeError, now: number): void {
  const durationMs = now - startedAt;
  parts.metrics?.series(target).failed(now, durationMs, attemptCount, error);
  if (!parts.events.hasListeners('call_failed') || isCancellation(error)) return;
  parts.events.emit('call_failed', { policy: parts.policy.name, target, error, durationMs });
}
