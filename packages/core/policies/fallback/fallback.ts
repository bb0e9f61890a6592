import { amendError, factsOf, isCancellation, isTransient } from '../../errors/facts.js';
import { mapError } from '../../errors/mapping.js';
import { matchesError } from '../../errors/matcher.js';
import type { OpcodeError } from '../../errors/opcode-error.js';
import { why } from '../../events/log-line.js';
import type { BoundHandler } from '../../handlers.js';
import type { Call } from '../../pipeline/call.js';
import type { FallbackResult } from '../../pipeline/contract.js';
import type { Part } from '../../pipeline/part.js';
import type { Host } from '../module.js';
import type { FallbackSettings } from './config.js';
import { LastGoodCache } from './last-good.js';
import { markStale } from './stale.js';
import { WritingTargets } from './writing-targets.js';

type Found = Pick<FallbackResult, 'source' | 'value' | 'ageMs'>;

/** Answers for a call that has failed. */
export class FallbackPart implements Part {
  readonly #settings: FallbackSettings | undefined;
  readonly #handler: BoundHandler | undefined;
  readonly #lastGood: LastGoodCache | undefined;
  readonly #writingTargets: WritingTargets;

  constructor(settings: FallbackSettings | undefined, host: Host) {
    this.#settings = settings;
    this.#handler = settings?.handler === undefined ? undefined : host.handler(settings.handler);
    this.#lastGood = settings?.lastGoodMs === undefined ? undefined : host.shared(LastGoodCache);
    this.#writingTargets = host.shared(WritingTargets);
  }

  innerWriteBegan(call: Call): void {
    this.#writingTargets.add(call);
  }

  remember(call: Call, snapshot: unknown): void {
    if (this.#lastGood?.remember(call, snapshot) !== false) return;
    call.parts.events.warnOnce(
      `fallback.last_good of "${call.policy.name}" cannot keep a result that structuredClone cannot copy`,
    );
  }

  recover(call: Call, error: OpcodeError): Promise<unknown> | undefined {
    const { fromFallback, fallbackHandler } = call.options;
    if (!this.#settings && !fallbackHandler) return undefined;
    const found = this.#applies(call, error) ? this.#find(call, error) : undefined;
    if (!found) return undefined;
    const { source, ageMs } = found;
    call.parts.metrics?.series(call.target).fellBack();
    call.emit('fallback', { error, source, stale: source === 'last_good' });
    return Promise.resolve(found.value)
      .then((value) => {
        const result = fromFallback
          ? fromFallback({ source, value, ageMs, error, status: this.#settings?.status })
          : value;
        if (source === 'last_good') markStale(result);
        return result;
      })
      .catch((thrown: unknown) => {
        throw thrown === error ? error : reportFailedFallback(call, error, mapError(thrown));
      });
  }

  #applies(call: Call, error: OpcodeError): boolean {
    const { noFallback } = factsOf(error);
    // Our own 429 must reach the client; a caller inside this process may well fall back on it.
    const mustShow = noFallback && (error.code !== 'RATE_LIMITED' || call.profile.servesClient);
    if (call.safety.committed || mustShow || isCancellation(error)) return false;
    const on = this.#settings?.on;
    if (on) return matchesError(on, error);
    if (call.safety.involvesWrite || this.#writingTargets.wouldHaveWritten(call)) return false;
    return isTransient(error) || error.code === 'CIRCUIT_OPEN';
  }

  #find(call: Call, error: OpcodeError): Found | undefined {
    const { lastGoodMs = 0, value } = this.#settings ?? {};
    const recalled = this.#lastGood?.recall(call, lastGoodMs);
    if (recalled) return { source: 'last_good', ...recalled };
    const handler = call.options.fallbackHandler ?? this.#handler;
    if (!handler) return value && { source: 'value', value: structuredClone(value.json) };
    const context = call.handlerContext();
    // In a later tick, so that the `fallback` event comes first.
    return { source: 'handler', value: Promise.resolve().then(() => handler(error, context)) };
  }
}

/** The call's own error stays in charge, since what was decided about it still holds. */
function reportFailedFallback(call: Call, error: OpcodeError, failure: OpcodeError): OpcodeError {
  const fields = { event: 'fallback_failed', ...call.identity, code: failure.code };
  call.parts.events.log('error', fields, `${call.target}: the fallback failed too; ${why(failure)}`);
  const details = { ...error.details, fallback_error: { code: failure.code, message: failure.message } };
  return Object.defineProperty(amendError(error, { details }), 'fallbackError', { value: failure, configurable: true });
}
