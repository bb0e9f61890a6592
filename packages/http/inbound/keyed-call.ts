import {
  type CallContext,
  type IdempotencySettings,
  type KeyedCall,
  OpcodeError,
  type Runtime,
} from '../../core/index.js';
import { credentialsOf, IDEMPOTENCY_KEY, IDEMPOTENT_REPLAYED } from '../headers.js';
import { isIdempotentMethod, isSafeMethod } from '../methods.js';
import type { Answer } from './answer.js';
import type { Exchange } from './exchange.js';
import { fingerprintOf } from './fingerprint.js';
import { HeldKey } from './held-key.js';
import { parseIdempotencyKey } from './idempotency-key.js';
import { loadAnswer } from './stored-answer.js';

const KEY_HEADER = IDEMPOTENCY_KEY.toLowerCase();

/** Nothing for a request that needs no key, or whose key an outer policy holds already. */
export function keyedCallFor(
  exchange: Exchange,
  settings: IdempotencySettings,
  runtime: Runtime,
  context: CallContext,
): KeyedCall<Answer | undefined> | undefined {
  const { request, method, framework, subject } = exchange;
  const header = request.headers[KEY_HEADER];
  if (exchange.key || isSafeMethod(method)) return undefined;
  if (header === undefined && (!settings.required || isIdempotentMethod(method))) return undefined;
  return {
    async identify() {
      if (header === undefined) {
        throw new OpcodeError('IDEMPOTENCY_KEY_REQUIRED', 'This request needs an Idempotency-Key header.');
      }
      const key = parseIdempotencyKey(String(header));
      const scope = settings.scope === undefined ? null : runtime.identifyCaller(settings.scope, context);
      return {
        key: JSON.stringify(['request', scope, key]),
        caller: scope === null ? credentialsOf((name) => request.headers[name]) : undefined,
        fingerprint: await fingerprintOf(request, framework.urlOf(subject), framework.parsedBodyOf(subject)),
      };
    },
    replay: (payload) => loadAnswer(payload, request, { [IDEMPOTENT_REPLAYED]: 'true' }),
    started(claim) {
      exchange.key = new HeldKey(exchange.response, claim);
    },
  };
}
