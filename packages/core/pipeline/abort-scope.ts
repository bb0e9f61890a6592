import { createError } from '../errors/facts.js';
import type { OpcodeError } from '../errors/opcode-error.js';
import type { CallHandle } from './contract.js';

/** Everything that must hear of an attempt's abort. Most attempts have nothing to tell, and never make one. */
export class AbortScope {
  #reason: OpcodeError | undefined;
  #controller: AbortController | undefined;
  #listener: ((reason: OpcodeError) => void) | undefined;
  #innerCalls: Set<CallHandle> | undefined;

  get aborted(): boolean {
    return this.#reason !== undefined;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.#reason) this.#controller.abort(this.#reason);
    }
    return this.#controller.signal;
  }

  listen(listener: (reason: OpcodeError) => void): void {
    if (this.#reason) listener(this.#reason);
    else this.#listener = listener;
  }

  addCall(call: CallHandle): void {
    this.#innerCalls ??= new Set();
    this.#innerCalls.add(call);
  }

  removeCall(call: CallHandle): void {
    this.#innerCalls?.delete(call);
  }

  abort(reason: OpcodeError): void {
    const listener = this.#listener;
    const innerCalls = this.#innerCalls;
    this.#reason = reason;
    this.close();
    for (const call of innerCalls ?? []) call.cancel(reason, true);
    listener?.(reason);
    this.#controller?.abort(reason);
  }

  /** Forgets who was listening. Calls that outlive an attempt which was not aborted are left alone. */
  close(): void {
    this.#listener = undefined;
    this.#innerCalls = undefined;
  }
}

export function cancelledError(reason: unknown, inherited = false, message = 'The call was cancelled'): OpcodeError {
  const error = createError('CANCELLED', message, { cause: reason }, { mapped: reason !== undefined, inherited });
  error.retryable = false;
  return error;
}
