import type { FallbackResult } from '../../core/index.js';
import { RESILIENCE_FALLBACK } from '../headers.js';
import type { Snapshot } from './last-good.js';

/** An answer that did not come from the upstream just now. It has either a remembered `body` or a `value`. */
export interface StandIn {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body?: string | Buffer;
  readonly value?: unknown;
}

export function standInForFallback({ source, value, status, ageMs = 0 }: FallbackResult): StandIn {
  const mark = { [RESILIENCE_FALLBACK.toLowerCase()]: source };
  if (source !== 'last_good') return { status: status ?? 200, headers: mark, value };
  const snapshot = value as Snapshot;
  const age = (Number(snapshot.headers.age) || 0) + Math.floor(ageMs / 1000);
  return {
    status: snapshot.status,
    headers: { ...snapshot.headers, ...mark, age: String(age) },
    body: snapshot.body,
  };
}

export function standInForCheck(result: unknown): StandIn {
  return { status: 200, headers: {}, value: result };
}
