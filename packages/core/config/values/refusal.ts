import { OpcodeError } from '../../errors/opcode-error.js';
import { quote } from '../problems.js';

/** Why a value cannot be used: the rest of a sentence that begins with the value, and never repeats it. */
export class Refusal {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

export function orThrow<Value>(result: Value | Refusal, written: unknown): Value {
  if (result instanceof Refusal) throw new OpcodeError('CONFIG_ERROR', `${quote(String(written))} ${result.reason}`);
  return result;
}
