import { OpcodeError } from '../errors/opcode-error.js';
import type { EventBus } from '../events/event-bus.js';
import type { AttemptContext, AttemptHandle, CallOptions, PipelineRef } from '../pipeline/contract.js';
import type { ExecuteOptions, Policy } from './types.js';

const OPTIONS: readonly string[] = ['signal', 'key', 'idempotencyKey', 'cacheKey'] satisfies (keyof ExecuteOptions)[];

export class NamedPolicy implements Policy {
  readonly name: string;
  readonly #ref: PipelineRef;
  readonly #events: EventBus;
  readonly #plainCall: CallOptions<never>;

  constructor(name: string, ref: PipelineRef, events: EventBus) {
    this.name = name;
    this.#ref = ref;
    this.#events = events;
    this.#plainCall = { kind: 'function', target: name, idempotent: true };
  }

  execute<Result>(
    work: (context: AttemptContext) => Result | PromiseLike<Result>,
    options?: ExecuteOptions,
  ): Promise<Result> {
    const { pipeline } = this.#ref;
    const misuse = describeMisuse(work, options);
    if (misuse) return Promise.reject(new OpcodeError('CONFIG_ERROR', `execute() of policy "${this.name}": ${misuse}`));
    if (pipeline.policy.fallback?.lastGoodMs !== undefined && options?.cacheKey === undefined) {
      this.#events.warnOnce(`fallback.last_good of "${this.name}" does nothing for a function without a cacheKey`);
    }
    const run = (attempt: AttemptHandle): Result | PromiseLike<Result> => work(attempt.context);
    if (!options) return pipeline.run(run, this.#plainCall);
    const { signal, key = this.name, cacheKey, idempotencyKey } = options;
    const call: CallOptions<Result> = { kind: 'function', target: key, idempotent: true, signal, cacheKey };
    return idempotencyKey === undefined
      ? pipeline.run(run, call)
      : pipeline.runKeyed(run, call, idempotencyKey, `policy ${this.name}`);
  }
}

function describeMisuse(work: unknown, options: ExecuteOptions | undefined): string | undefined {
  if (typeof work !== 'function') return 'pass a function, such as () => work(), so that it can be run again';
  if (!options) return undefined;
  for (const name in options) {
    if (!OPTIONS.includes(name)) return `it has no option "${name}". Its options are: ${OPTIONS.join(', ')}`;
  }
  const { signal, key, cacheKey } = options;
  if (signal && typeof signal.addEventListener !== 'function') return 'signal must be an AbortSignal';
  if (key !== undefined && typeof key !== 'string') return 'key must be a string';
  return cacheKey !== undefined && typeof cacheKey !== 'string' ? 'cacheKey must be a string' : undefined;
}
