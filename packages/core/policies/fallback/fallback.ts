import { amendError, factsOf, isCancellation, isTransient } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import { matchesError } from '../../errors/matcher.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import { redact } from '../../errors/redact.js';
import type { Call } from '../../pipeline/call.js';
import type { FallbackResult } from '../../pipeline/contract.js';
import { involvesWrite } from '../../pipeline/writes.js';
import { markStale } from './stale.js';

type Found = Pick<FallbackResult, 'source' | 'value' | 'ageMs'>;

/** The answer for a failed call, or `undefined` where no fallback applies. It rejects only with an OpcodeError. */
export function fallBack(call: Call, error: OpcodeError): Promise<unknown> | undefined {
  const { policy, events, metrics } = call.parts;
  const { fromFallback, fallbackHandler } = call.options;
  if (!policy.fallback && !fallbackHandler) return undefined;
  const found = applies(call, error) ? find(call, error) : undefined;
  if (!found) return undefined;
  const { source, ageMs } = found;
  for (let outer = call.parent; outer; outer = outer.call.parent) outer.call.degraded = true;
  metrics?.series(call.target).fellBack();
  events.emit('fallback', { ...call.identity, error, source, stale: source === 'last_good' });
  return Promise.resolve(found.value)
    .then((value) => {
      const result = fromFallback
        ? fromFallback({ source, value, ageMs, error, status: policy.fallback?.status })
        : value;
      if (source === 'last_good') markStale(result);
      return result;
    })
    .catch((thrown: unknown) => {
      if (thrown === error) throw error;
      const failure = mapError(thrown);
      const fields = { event: 'fallback_failed', ...call.identity, code: failure.code };
      events.log(
        'error',
        fields,
        `${call.target}: the fallback failed too; ${failure.code}: ${redact(failure.message)}`,
      );
      throw withFallbackFailure(error, failure);
    });
}

function applies(call: Call, error: OpcodeError): boolean {
  const { noFallback } = factsOf(error);
  // Our own 429 must reach the client; a caller inside this process may well fall back on it.
  const hidden = noFallback && (error.code !== 'RATE_LIMITED' || call.options.kind === 'inbound');
  if (call.committed || hidden || isCancellation(error)) return false;
  const on = call.parts.policy.fallback?.on;
  if (on) return matchesError(on, error);
  return !involvesWrite(call) && (isTransient(error) || error.code === 'CIRCUIT_OPEN');
}

function find(call: Call, error: OpcodeError): Found | undefined {
  const { policy, lastGood, handlers } = call.parts;
  const { lastGoodMs = 0, handler: name, value } = policy.fallback ?? {};
  const recalled = call.cacheKey === undefined ? undefined : lastGood?.recall(call.cacheKey, lastGoodMs);
  if (recalled) return { source: 'last_good', ...recalled };
  const { fallbackHandler } = call.options;
  if (fallbackHandler || name !== undefined) {
    const context = call.handlerContext();
    // In a later tick, so that the `fallback` event comes first.
    const answer = Promise.resolve().then(() => (fallbackHandler ?? handlers.get(name as string))(error, context));
    return { source: 'handler', value: answer };
  }
  return value && { source: 'value', value: structuredClone(value.json) };
}

/** The call's own error stays in charge, since what was decided about it still holds. */
function withFallbackFailure(error: OpcodeError, failure: OpcodeError): OpcodeError {
  const details = { ...error.details, fallback_error: { code: failure.code, message: failure.message } };
  return Object.defineProperty(amendError(error, { details }), 'fallbackError', { value: failure, configurable: true });
}
