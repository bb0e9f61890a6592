import type { Ticket } from '../../pipeline/part.js';

/** A breaker from its opening until it closes. */
export interface OpenState {
  readonly halfOpen: boolean;
  /** It refuses nothing just now, so forgetting it would lose little. */
  readonly idle: boolean;
  /** How long a refusal should take. A loop that is refused at once would lose all its work in a short outage. */
  readonly refusalDelayMs?: number;
  /** Makes any change of state that is due. */
  catchUp(time: number): void;
  /** The time until a probe may pass. */
  cooldownLeft(time: number): number;
  takeProbe(time: number): Probe | undefined;
  /** Where a probe may be about to close the breaker: resolves when that is known, for a call that would rather wait. */
  pendingVerdict?(): Promise<void> | undefined;
  end(): void;
}

/** A probe's ticket. */
export interface Probe extends Ticket {
  /** False once the breaker has changed state for another reason. */
  readonly current: boolean;
  /** Asks the other processes whether this one may probe. Unless told otherwise, `ask` takes a lease for its length. */
  claim(ask: (leaseMs?: number) => Promise<boolean>): Promise<boolean>;
}

export interface OpenStateListener {
  /** The probe failed, and a new cooldown has begun. */
  reopened(reason: string): void;
  halfOpened(): void;
  /** The probe proved nothing, so another process may send one. */
  probeReleased(): void;
  /** The probe succeeded, and this state is of no further use. */
  closed(): void;
}
