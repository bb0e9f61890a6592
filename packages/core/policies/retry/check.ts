import { lastCodeOf } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import type { Call } from '../../pipeline/call.js';
import { WriteLog } from '../../pipeline/writes.js';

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

type Verdict = { readonly done: boolean; readonly result?: unknown } | undefined;

const LIMIT_WITHOUT_TIMEOUT_MS = 300_000;

export function needsCheck(error: OpcodeError): boolean {
  return error.category === 'ambiguous' || lastCodeOf(error) === 'TIMEOUT_ERROR';
}

/** Calls back once, unless the call ends first. The handler gets as long as an attempt. */
export function askCheck(call: Call, name: string, error: OpcodeError, answered: (verdict: Verdict) => void): void {
  const { handlers, events, policy } = call.parts;
  let waiting = true;
  const answer = (verdict: Verdict, trouble?: string): void => {
    if (!waiting || call.concluded) return;
    waiting = false;
    call.stopWaiting();
    if (trouble) events.log('warn', { event: 'check_failed', ...call.identity }, `retry.check "${name}" ${trouble}`);
    answered(verdict);
  };
  call.wait(policy.timeout.attemptMs ?? LIMIT_WITHOUT_TIMEOUT_MS, () => answer(undefined, 'timed out'));
  new Promise((resolve) => resolve(handlers.get(name)(error, call.handlerContext())))
    .then(toVerdict)
    .then(answer, (thrown: unknown) => answer(undefined, `failed: ${mapError(thrown).message}`));
}

function toVerdict(answer: unknown): Verdict {
  if (typeof answer === 'boolean') return { done: answer };
  const { done, result } = (answer ?? {}) as { done?: unknown; result?: unknown };
  return typeof done === 'boolean' ? { done, result } : undefined;
}

export function succeedByCheck(call: Call, result: unknown): void {
  const { fromCheck } = call.options;
  try {
    call.succeed(fromCheck ? fromCheck(result) : result, call.timeline.now());
  } catch (thrown) {
    call.failWith(thrown);
  }
}

/** The handler found that nothing went through. It cannot speak for a write that has yet to end. */
export function clearDoubt(call: Call): void {
  call.inDoubt = false;
  call.mayHaveRun = false;
  if (call.writes?.pending === 0) call.writes = new WriteLog();
}
