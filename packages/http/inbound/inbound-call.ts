import type { CallOptions, FallbackResult, KeyedCall } from '../../core/index.js';
import { isIdempotentMethod } from '../methods.js';
import { INBOUND_CALL } from '../profiles.js';
import { fallbackAnswer, lastGoodKey } from './fallback.js';
import type { InboundRequest } from './inbound-request.js';
import { keyedCallFor } from './keys/keyed-call.js';
import type { Plan } from './plan.js';
import { type Answer, jsonAnswer } from './response/answer.js';

/** What the pipeline asks between two attempts. */
interface Retries {
  readonly singleAttempt: 'silent' | 'not_replayable' | undefined;
  beforeRetry(): void;
}

/** Describes a request to the pipeline. The result is an answer in the handler's place, or nothing. */
export class InboundCall implements CallOptions<Answer | undefined> {
  readonly profile = INBOUND_CALL;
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
  readonly #inbound: InboundRequest;
  readonly #retries: Retries;

  constructor(inbound: InboundRequest, plan: Plan, retries: Retries) {
    const { runtime, target } = plan;
    const { name, idempotency, fallback, retry, propagateDeadline } = plan.pipeline.policy;
    this.#inbound = inbound;
    this.#retries = retries;
    this.target = target;
    this.idempotent = isIdempotentMethod(inbound.method);
    this.request = inbound.subject;
    this.mapErrors = plan.mapErrors;
    if (propagateDeadline) this.deadlineMs = inbound.deadlineMs();
    this.beforeWait = retry && (() => retries.beforeRetry());
    this.fromFallback = fallback && ((result) => fallbackAnswer(result, inbound.request));
    if (idempotency || fallback?.lastGoodMs) {
      const context = { policy: name, target, request: inbound.subject };
      if (idempotency) this.keyed = keyedCallFor(inbound, idempotency, plan, context);
      if (fallback?.lastGoodMs) this.cacheKey = lastGoodKey(inbound, fallback, runtime, context);
    }
    this.shielded = this.keyed !== undefined || inbound.key !== undefined;
  }

  get singleAttempt(): 'silent' | 'not_replayable' | undefined {
    return this.#retries.singleAttempt;
  }

  get callerLeft(): boolean {
    return this.#inbound.mayHaveStopped;
  }
}

function checkedAnswer(result: unknown): Answer {
  return jsonAnswer(200, result, {});
}
