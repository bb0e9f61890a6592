import type { ResolvedPolicy } from '../config/resolved.js';
import { KeyedFunction } from '../policies/idempotency/keyed-function.js';
import { Call } from './call.js';
import type { CallHandle, CallOptions, CallReceiver, Pipeline, Work } from './contract.js';
import type { Parts } from './parts.js';

export class ComposedPipeline implements Pipeline {
  readonly policy: ResolvedPolicy;
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.policy = parts.policy;
    this.#parts = parts;
  }

  run<Result>(work: Work<Result>, options: CallOptions<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.start(work, options, { resolve, reject });
    });
  }

  start<Result>(work: Work<Result>, options: CallOptions<Result>, receiver: CallReceiver<Result>): CallHandle {
    const call = new Call(this.#parts, work, options as CallOptions<unknown>, receiver);
    call.start();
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
