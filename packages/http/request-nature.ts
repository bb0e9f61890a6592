import { randomUUID } from 'node:crypto';
import type { CallNature, ResolvedPolicy } from '../core/index.js';
import { isIdempotentMethod } from './methods.js';

/** What makes an outbound request safe to send twice: its method, its own key, or a key that `send_key` gives it. */
export function natureOfRequest(
  policy: ResolvedPolicy,
  method: string,
  ownKey: string | undefined,
  idempotentOverride?: boolean,
): CallNature {
  if (isIdempotentMethod(method)) return { idempotent: true, idempotentOverride };
  if (ownKey) return { idempotent: true, idempotentOverride, sentKey: { value: ownKey, generated: false } };
  if (!policy.idempotency?.sendKey) return { idempotent: false, idempotentOverride };
  return { idempotent: true, idempotentOverride, sentKey: { value: randomUUID(), generated: true } };
}
