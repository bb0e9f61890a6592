import type { Attempt } from './attempt.js';

export interface TimeLeft {
  /** The first limit of the attempt, its call or a running call around it; Infinity without one. */
  readonly dueAt: number;
  /** False where that limit says only that our caller was impatient, or that our own queue took the time. */
  readonly blamesTarget: boolean;
}

export function firstLimitOf(attempt: Attempt): TimeLeft {
  const { call } = attempt;
  const own = attempt.deadline;
  let excused = call.deadlineBlamesTarget ? Number.POSITIVE_INFINITY : call.deadline;
  // The work of a shielded call goes on past its limits, and so do the calls that it makes.
  for (let outer = call.parent; outer && !outer.settled && !outer.call.options.shielded; outer = outer.call.parent) {
    excused = Math.min(excused, outer.deadline);
  }
  return { dueAt: Math.min(own, excused), blamesTarget: own < excused };
}
