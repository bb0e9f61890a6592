import { isCancellation } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { Call } from './call.js';

export function reportSuccess(call: Call, now: number): void {
  const { parts, target, startedAt, attemptCount } = call;
  parts.metrics?.series(target).succeeded(now, now - startedAt, attemptCount);
  if (call.hasFailedBefore) for (const part of parts.all) part.succeededAfterFailure?.(call);
}

export function reportFailure(call: Call, error: OpcodeError, now: number): void {
  const { parts, target, startedAt, attemptCount } = call;
  const durationMs = now - startedAt;
  parts.metrics?.series(target).failed(now, durationMs, attemptCount, error);
  if (!parts.events.hasListeners('call_failed') || isCancellation(error)) return;
  call.emit('call_failed', { error, durationMs });
}
