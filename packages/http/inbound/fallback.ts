import type { IncomingMessage } from 'node:http';
import type { CallContext, FallbackResult, FallbackSettings, Runtime } from '../../core/index.js';
import { credentialsOf, RESILIENCE_FALLBACK } from '../headers.js';
import type { InboundRequest } from './inbound-request.js';
import { type Answer, jsonAnswer } from './response/answer.js';
import { loadAnswer } from './response/stored-answer.js';

const SELECTING_HEADERS = ['host', 'x-forwarded-host', 'origin', 'accept', 'accept-language'];
const SAFE_TO_VARY_BY = new Set([...SELECTING_HEADERS, 'accept-encoding', 'authorization', 'cookie', 'x-api-key', '']);

export function fallbackAnswer({ source, value, status, ageMs = 0 }: FallbackResult, request: IncomingMessage): Answer {
  // A cache must not go on serving a fallback after the route has recovered.
  const marks = { [RESILIENCE_FALLBACK]: source, 'Cache-Control': 'no-store' };
  if (source !== 'last_good') return jsonAnswer(status ?? 200, value, marks);
  return loadAnswer(value as string, request, { ...marks, Age: Math.floor(ageMs / 1000) });
}

/** Identifies a request and its caller for `last_good`; nothing for a request that must not use it. */
export function lastGoodKey(
  inbound: InboundRequest,
  settings: FallbackSettings,
  runtime: Runtime,
  context: CallContext,
): string | undefined {
  const { method, request, framework, subject } = inbound;
  if (method !== 'GET' && method !== 'HEAD') return undefined;
  const header = (name: string): unknown => request.headers[name];
  try {
    const caller =
      settings.scope === undefined ? credentialsOf(header) : runtime.identifyCaller(settings.scope, context);
    return JSON.stringify([method, framework.urlOf(subject), caller, SELECTING_HEADERS.map(header)]);
  } catch {
    runtime.events.warnOnce(
      `The scope handler "${settings.scope}" of policy "${context.policy}" named no caller for ${context.target}, so last_good is not used for such requests. Mount the policy after authentication.`,
    );
    return undefined;
  }
}

/** Whether a response may be served in place of any later one with the same key. */
export function isGoodAnswer({ status, headers }: Answer): boolean {
  if (status < 200 || status > 299 || status === 206 || RESILIENCE_FALLBACK.toLowerCase() in headers) return false;
  return String(headers.vary ?? '')
    .split(',')
    .every((name) => SAFE_TO_VARY_BY.has(name.trim().toLowerCase()));
}
