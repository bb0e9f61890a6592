import type { CallOptions, FallbackResult, KeyedCall } from '../../core/index.js';
import { isIdempotentMethod } from '../methods.js';
import { type Answer, jsonAnswer } from './answer.js';
import { fallbackAnswer, lastGoodKey } from './fallback.js';
import type { Guard } from './guard.js';
import { keyedCallFor } from './keyed-call.js';

/** Describes a request to the pipeline. The result is an answer in the handler's place, or nothing. */
export class InboundCall implements CallOptions<Answer | undefined> {
  readonly kind = 'inbound';
  readonly target: string;
  readonly idempotent: boolean;
  readonly request: unknown;
  readonly mapErrors: boolean | undefined;
  readonly deadlineMs: number | undefined;
  readonly shielded: boolean;
  readonly keyed: KeyedCall<Answer | undefined> | undefined;
  readonly cacheKey: string | undefined;
  readonly fromFallback: ((fallback: FallbackResult) => Answer) | undefined;
  readonly fromCheck = checkedAnswer;
  readonly beforeWait: (() => void) | undefined;
  readonly #guard: Guard;

  constructor(guard: Guard) {
    const { exchange, plan } = guard;
    const { runtime, target } = plan;
    const { name, idempotency, fallback, retry, propagateDeadline } = plan.pipeline.policy;
    this.#guard = guard;
    this.target = target;
    this.idempotent = isIdempotentMethod(exchange.method);
    this.request = exchange.subject;
    this.mapErrors = plan.mapErrors;
    if (propagateDeadline) this.deadlineMs = exchange.deadlineMs();
    this.beforeWait = retry && (() => guard.beforeRetry());
    this.fromFallback = fallback && ((result) => fallbackAnswer(result, exchange.request));
    if (idempotency || fallback?.lastGoodMs) {
      const context = { policy: name, target, request: exchange.subject };
      if (idempotency) this.keyed = keyedCallFor(exchange, idempotency, runtime, context);
      if (fallback?.lastGoodMs) this.cacheKey = lastGoodKey(exchange, fallback, runtime, context);
    }
    this.shielded = this.keyed !== undefined || exchange.key !== undefined;
  }

  get singleAttempt(): 'silent' | 'not_replayable' | undefined {
    return this.#guard.singleAttempt;
  }
}

function checkedAnswer(result: unknown): Answer {
  return jsonAnswer(200, result, {});
}
