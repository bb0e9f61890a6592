import type { ResolvedPolicy } from '../../config/resolved.js';
import { lastCodeOf } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { BoundHandler } from '../../handlers.js';
import type { Attempt } from '../../pipeline/attempt.js';
import type { Call } from '../../pipeline/call.js';
import { after, type Timer } from '../../time/clock.js';

/**
 * What a `retry.check` handler answers: whether the operation went through and, if so, with what result. Anything
 * else means that it cannot tell.
 *
 * @example
 * const charged = async (): Promise<CheckResult> => {
 *   const charge = await findCharge(orderId);
 *   return charge ? { done: true, result: charge } : false;
 * };
 */
export type CheckResult = boolean | { readonly done: boolean; readonly result?: unknown } | undefined;

/** `undefined` where the handler cannot tell. */
export type CheckAnswer = Exclude<CheckResult, boolean>;

const LIMIT_WITHOUT_TIMEOUT_MS = 300_000;

/** The handler gets as long as an attempt. */
export function checkLimitMs({ timeout }: ResolvedPolicy): number {
  return timeout.attemptMs ?? LIMIT_WITHOUT_TIMEOUT_MS;
}

export function needsCheck(attempt: Attempt, error: OpcodeError): boolean {
  if (attempt.notRun || attempt.call.safety.committed) return false;
  return error.category === 'ambiguous' || lastCodeOf(error) === 'TIMEOUT_ERROR';
}

/** Calls back once, unless the call settles first. Then the returned timer must be cancelled. */
export function askCheck(
  call: Call,
  handler: BoundHandler,
  error: OpcodeError,
  answered: (answer: CheckAnswer) => void,
): Timer {
  let waiting = true;
  const finish = (answer: CheckAnswer, trouble?: string): void => {
    if (!waiting || call.settled) return;
    waiting = false;
    timer.cancel();
    const fields = { event: 'check_failed', ...call.identity };
    if (trouble) call.parts.events.log('warn', fields, `retry.check "${call.policy.retry?.check}" ${trouble}`);
    answered(answer);
  };
  const timer = after(checkLimitMs(call.policy), () => call.inScope(() => finish(undefined, 'timed out')));
  new Promise((resolve) => resolve(handler(error, call.handlerContext())))
    .then(readAnswer)
    .then(finish, (thrown: unknown) => finish(undefined, `failed: ${mapError(thrown).message}`));
  return timer;
}

function readAnswer(answer: unknown): CheckAnswer {
  if (typeof answer === 'boolean') return { done: answer };
  const { done, result } = (answer ?? {}) as { done?: unknown; result?: unknown };
  return typeof done === 'boolean' ? { done, result } : undefined;
}
