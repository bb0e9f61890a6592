import { createError } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import { MAX_TARGETS } from '../state/state-table.js';
import type { Attempt } from './attempt.js';
import type { Call } from './call.js';

const MAX_REMEMBERED_WRITES = 1000;
/** A connection or a consumer can carry a failed attempt's async context for ever; by now its writes are its own. */
const STRAGGLER_WINDOW_MS = 60_000;

interface Write {
  readonly attempt: number;
  count: number;
}

/** The writes begun inside one call. While any may have run, a repeat of the call would repeat the write. */
export class WriteLog {
  unproven = 0;
  /** Those that are still queued or in flight. */
  pending = 0;
  readonly #byId = new Map<string, Write>();

  sentByAnother(id: string, attempt: number): boolean {
    const write = this.#byId.get(id);
    return write !== undefined && write.attempt !== attempt;
  }

  add(id: string, attempt: number): void {
    this.unproven++;
    this.pending++;
    const write = this.#byId.get(id);
    if (write) write.count++;
    else if (this.#byId.size < MAX_REMEMBERED_WRITES) this.#byId.set(id, { attempt, count: 1 });
  }

  end(id: string, mayHaveRun: boolean): void {
    this.pending--;
    if (mayHaveRun) return;
    this.unproven--;
    const write = this.#byId.get(id);
    if (write && --write.count === 0) this.#byId.delete(id);
  }
}

/** Whether what an attempt's code does now can still collide with another attempt of its call. */
function stillMatters(attempt: Attempt, now: number): boolean {
  if (attempt.succeeded) return false;
  const { concluded, concludedAt } = attempt.call;
  return attempt.working || !concluded || (concludedAt !== undefined && now - concludedAt < STRAGGLER_WINDOW_MS);
}

/**
 * Tells every call around `call` of its write, and returns the function that tells them how it ended.
 * An attempt that timed out may run on beside its successor; whichever comes second with the same write is refused.
 */
export function announceWrite(call: Call): OpcodeError | ((mayHaveRun: boolean) => void) {
  const id = call.options.writeId ?? `${call.parts.policy.name} ${call.target}`;
  const around: Attempt[] = [];
  for (let attempt = call.parent; attempt; attempt = attempt.call.parent) {
    if (attempt.call.declaredIdempotent !== true && stillMatters(attempt, call.startedAt)) around.push(attempt);
  }
  if (around.some((attempt) => attempt.call.writes?.sentByAnother(id, attempt.number))) {
    const message =
      `Another attempt of the call around it has already sent this write to ${call.target}. ` +
      'Set retry.idempotent: true on the outer policy if a repeat is safe.';
    return createError('NON_RETRYABLE', message, {}, { rejection: true });
  }
  const logs = around.map((attempt) => {
    attempt.call.writes ??= new WriteLog();
    attempt.call.writes.add(id, attempt.number);
    return attempt.call.writes;
  });
  return (mayHaveRun) => {
    for (const log of logs) log.end(id, mayHaveRun);
  };
}

/** The targets whose calls have made writes. A call that is refused before it runs cannot show that it would have. */
export class WritingTargets {
  readonly #targets = new Set<string>();

  add(call: Call): void {
    const id = idOf(call);
    this.#targets.delete(id);
    this.#targets.add(id);
    if (this.#targets.size > MAX_TARGETS) this.#targets.delete(this.#targets.values().next().value as string);
  }

  has(call: Call): boolean {
    return this.#targets.size > 0 && this.#targets.has(idOf(call));
  }
}

const idOf = ({ parts, target }: Call): string => `${parts.policy.name}\n${target}`;

export function involvesWrite(call: Call): boolean {
  if (call.declaredIdempotent === true) return false;
  if (call.isWrite || call.writes || call.options.keyed) return true;
  return !call.mayHaveRun && call.parts.writingTargets.has(call);
}
