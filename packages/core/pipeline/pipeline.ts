import type { ResolvedPolicy } from '../config/resolved.js';
import { KeyedFunction } from '../policies/idempotency/keyed-function.js';
import { Call } from './call.js';
import type { CallHandle, CallOptions, CallReceiver, Pipeline, Work } from './contract.js';
import type { Parts } from './parts.js';

const RESOLVED = Promise.resolve();

export class ComposedPipeline implements Pipeline {
  readonly policy: ResolvedPolicy;
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.policy = parts.policy;
    this.#parts = parts;
  }

  run<Result>(work: Work<Result>, options: CallOptions<Result>): Promise<Result> {
    const receiver = new PromiseReceiver<Result>();
    new Call(this.#parts, work, options as CallOptions<unknown>, receiver).start()?.runWork();
    receiver.returned = true;
    return receiver.promise;
  }

  start<Result>(work: Work<Result>, options: CallOptions<Result>, receiver: CallReceiver<Result>): CallHandle {
    const call = new Call(this.#parts, work, options as CallOptions<unknown>, receiver);
    call.start()?.runWork();
    return call;
  }

  runKeyed<Result>(
    work: Work<Result>,
    options: CallOptions<Result>,
    key: string,
    scope = options.target,
  ): Promise<Result> {
    return new KeyedFunction<Result>(this, key, scope).run(work, options);
  }
}

class PromiseReceiver<Result> implements CallReceiver<Result> {
  returned = false;
  resolve!: (result: Result) => void;
  #reject!: (thrown: unknown) => void;
  readonly promise = new Promise<Result>((resolve, reject) => {
    this.resolve = resolve;
    this.#reject = reject;
  });

  reject(thrown: unknown): void {
    if (this.returned) this.#reject(thrown);
    // Node tracks a promise that is rejected before it has a handler, which costs more than the rest of a refusal.
    else void RESOLVED.then(() => this.#reject(thrown));
  }
}
