import type { BreakerId, SharedBreakerState } from '../core/index.js';

/** A stored or published record, as core wants to hear it. */
export interface BreakerChange {
  readonly id: BreakerId;
  readonly state: SharedBreakerState;
  /** Grows with each change of this breaker. */
  readonly revision: number;
}

export function breakerName({ policy, target }: BreakerId): string {
  return JSON.stringify([policy, target]);
}

/** Gives nothing for text that is not a record. `redisNow` is Redis's time, for a record that is not fresh. */
export function readRecord(text: string, redisNow?: number): BreakerChange | undefined {
  try {
    const { breaker, state, changedAt, cooldownMs, revision } = JSON.parse(text);
    const [policy, target] = JSON.parse(breaker);
    if (typeof policy !== 'string' || typeof target !== 'string') return undefined;
    if (![changedAt, cooldownMs, revision].every(Number.isFinite)) return undefined;
    const id = { policy, target };
    if (state === 'closed') return { id, revision, state: { state } };
    if (state !== 'open' && state !== 'forced') return undefined;
    const remainingMs = Math.max(changedAt + cooldownMs - (redisNow ?? changedAt), 0);
    return { id, revision, state: { state: 'open', remainingMs, forced: state === 'forced' } };
  } catch {
    return undefined;
  }
}
