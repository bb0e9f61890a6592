import type { TraceAPI } from '@opentelemetry/api';
import type { EventBus, EventName, OpcodeError, ResilienceEvents } from '../core/index.js';
import { type Attributes, attributesOf } from './attributes.js';
import { NAMESPACE } from './instruments.js';

type Details<Name extends EventName> = (event: ResilienceEvents[Name]) => Attributes;
type CallFields = { policy: string; target: string; error?: OpcodeError };

const nothingMore = (): Attributes => ({});

/** An endpoint's base path may hold an API key. One that is no URL is a plain name. */
const originOf = (endpoint: string): string => /^https?:\/\/[^/\\]+/i.exec(endpoint)?.[0] ?? endpoint;

// Only events that a call causes: one that a timer causes, such as half-open, would land on some unrelated span.
const SPAN_EVENTS: { [Name in EventName]?: Details<Name> } = {
  retry: ({ attempt, delayMs }) => ({ attempt, 'retry.delay': delayMs / 1000 }),
  retry_succeeded: ({ attempts }) => ({ attempts }),
  retry_exhausted: ({ attempts }) => ({ attempts }),
  retry_stopped: ({ attempts }) => ({ attempts }),
  retry_budget_exhausted: ({ refused }) => ({ refused }),
  hedge: ({ attempt }) => ({ attempt }),
  failover: ({ attempt, reason, from, to }) => ({
    attempt,
    reason,
    'failover.from': originOf(from),
    'failover.to': originOf(to),
  }),
  timeout: ({ attempt, kind, timeoutMs }) => ({ attempt, 'timeout.kind': kind, 'timeout.limit': timeoutMs / 1000 }),
  timeout_extended: ({ attempt, timeoutMs }) => ({ attempt, 'timeout.limit': timeoutMs / 1000 }),
  fallback: ({ source, stale }) => ({ 'fallback.source': source, 'fallback.stale': stale }),
  call_failed: nothingMore,
  circuit_breaker_open: ({ reason }) => ({ reason }),
  circuit_breaker_closed: nothingMore,
  bulkhead_rejected: ({ reason }) => ({ reason }),
  bulkhead_limited: ({ limit }) => ({ 'bulkhead.limit': limit }),
  bulkhead_limit_lifted: nothingMore,
  rate_limited: nothingMore,
  request_shed: ({ priority, reason, waitedMs }) => ({ priority, reason, 'queue.wait': waitedMs / 1000 }),
  idempotency_replayed: nothingMore,
  idempotency_rejected: nothingMore,
  chaos: ({ fault }) => ({ 'chaos.fault': fault }),
};

/** Adds what happens to a call to the span that is active around it. Returns a function that stops it. */
export function addSpanEvents(events: EventBus, trace: TraceAPI): () => void {
  const removals = (Object.entries(SPAN_EVENTS) as [EventName, Details<EventName>][]).map(([name, detailsOf]) => {
    const listener = (event: ResilienceEvents[EventName]): void => {
      const span = trace.getActiveSpan();
      if (!span?.isRecording()) return;
      // An error's message stays out: it is the user's text, and traces leave the process.
      const { policy, target, error } = event as CallFields;
      const fields = { policy, target, code: error?.code, category: error?.category, ...detailsOf(event) };
      span.addEvent(`${NAMESPACE}.${name}`, attributesOf(fields));
    };
    events.on(name, listener);
    return () => events.off(name, listener);
  });
  return () => {
    for (const remove of removals) remove();
  };
}
