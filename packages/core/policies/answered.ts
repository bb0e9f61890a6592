import { factsOf, isCancellation, isTransient } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { Verdict } from '../pipeline/verdict.js';

/** Whether the target dealt with an attempt. A permanent error, such as a 404, shows that as well as a success does. */
export function wasAnswered(verdict: Verdict, error: OpcodeError | undefined): boolean {
  if (verdict !== 'neutral' || !error) return verdict === 'success';
  return !isTransient(error) && !isCancellation(error) && !factsOf(error).rejection;
}
