import type { Call } from './call.js';
import { attemptStorage } from './context.js';
import { announceWrite } from './writes.js';

/** Ties a call to the attempt that it runs inside: a write makes itself known, and any other inherits cancellation. */
export function joinCallAround(call: Call): void {
  const parent = attemptStorage.getStore();
  if (!parent) return;
  call.parent = parent;
  if (call.isWrite) {
    const announced = announceWrite(call);
    if (typeof announced === 'function') call.endWrite = announced;
    else call.fail(announced);
  } else if (!parent.settled && call.parts.policy.propagateContext && !call.options.keyed) {
    parent.abortion.adopt(call);
  }
}

/**
 * Work that a call leaves behind may still write inside a call further out, so the link stays. Calls that are over are
 * skipped, or a loop in which each call starts the next would keep them all.
 */
export function skipEndedParents(call: Call): void {
  while (call.parent?.call.concluded && !call.parent.working) call.parent = call.parent.call.parent;
}
