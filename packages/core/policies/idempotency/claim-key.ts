import { amendError } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import type { Call } from '../../pipeline/call.js';
import type { KeyedCall } from '../../pipeline/contract.js';

/** Claims the call's key and starts its first attempt, or ends the call with what the key's first call left. */
export async function claimKey(call: Call, keyed: KeyedCall<unknown>): Promise<void> {
  const { ledger, policy, events } = call.parts;
  const { identity } = call;
  let outcome: Awaited<ReturnType<typeof ledger.claim>>;
  try {
    const key = await keyed.identify();
    if (call.concluded) return;
    outcome = await ledger.claim(key, policy.idempotency, () => events.emit('idempotency_lost', { ...identity }));
  } catch (thrown) {
    if (call.concluded) return;
    const error = amendError(mapError(thrown), {}, { rejection: true, noFallback: true });
    events.emit('idempotency_rejected', { ...identity, error });
    call.fail(error);
    return;
  }

  if (typeof outcome !== 'string') {
    if (call.concluded) return outcome.release();
    call.unusedClaim = outcome;
    call.nextAttempt()?.runWork();
  } else if (!call.concluded) {
    events.emit('idempotency_replayed', { ...identity });
    try {
      call.succeed(keyed.replay(outcome), call.timeline.now());
    } catch (thrown) {
      call.failWith(thrown);
    }
  }
}
