import { createError } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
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
  readonly #byId = new Map<string, Write>();

  sentByAnother(id: string, attempt: number): boolean {
    const write = this.#byId.get(id);
    return write !== undefined && write.attempt !== attempt;
  }

  add(id: string, attempt: number): void {
    this.unproven++;
    const write = this.#byId.get(id);
    if (write) write.count++;
    else if (this.#byId.size < MAX_REMEMBERED_WRITES) this.#byId.set(id, { attempt, count: 1 });
  }

  /** A new log, so that writes in the old one cannot be taken back a second time. */
  cleared(): WriteLog {
    return new WriteLog();
  }

  remove(id: string): void {
    this.unproven--;
    const write = this.#byId.get(id);
    if (write && --write.count === 0) this.#byId.delete(id);
  }
}

/** Whether what an attempt's code does now can still collide with another attempt of its call. */
export function stillMatters(attempt: Attempt, now: number): boolean {
  if (attempt.succeeded) return false;
  const { concluded, concludedAt } = attempt.call;
  return attempt.working || !concluded || (concludedAt !== undefined && now - concludedAt < STRAGGLER_WINDOW_MS);
}

/**
 * Tells every call around `call` of its write, and returns the function that takes it back if it provably did not run.
 * An attempt that timed out may run on beside its successor; whichever comes second with the same write is refused.
 */
export function announceWrite(call: Call): OpcodeError | (() => void) {
  const id = call.options.writeId ?? `${call.parts.policy.name} ${call.target}`;
  const around: Attempt[] = [];
  for (let attempt = call.parent; attempt; attempt = attempt.call.parent) {
    if (attempt.call.declaredIdempotent !== true) around.push(attempt);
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
  return () => {
    for (const log of logs) log.remove(id);
  };
}
