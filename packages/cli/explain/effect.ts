import type { ResolvedPolicy } from '../../core/index.js';
import { isIdempotentMethod } from '../../http/methods.js';
import type { Subject } from './subject.js';

/** What a policy comes to for one kind of call. */
export interface Effect {
  /** Without the retries, hedges and waits that such a call never gets. */
  readonly policy: ResolvedPolicy;
  readonly notes: readonly string[];
}

function isWrite({ policy, method }: Subject): boolean {
  return !(policy.idempotent ?? (method === undefined || isIdempotentMethod(method)));
}

function retryNote(subject: Subject): string | undefined {
  const { kind, policy, method = 'call' } = subject;
  if (kind === 'route') {
    if (isWrite(subject) && !policy.retry?.check) {
      return `${method} does not count as idempotent here, so a handler that has started is not repeated.`;
    }
    return 'Only resilientHandler retries a route, and not after a timeout; resilienceMiddleware applies all the rest.';
  }
  if (!isWrite(subject) || (policy.idempotent === undefined && policy.idempotency?.sendKey)) return undefined;
  const when =
    policy.idempotent === false ? 'Since the policy says idempotent: false' : 'Without an Idempotency-Key header';
  return `${when}, this ${method} is repeated only where it provably did not run.`;
}

export function effectOn(subject: Subject): Effect {
  const { policy } = subject;
  const { retry, hedge, fallback, rateLimit } = policy;
  const inbound = subject.kind === 'route';
  const write = isWrite(subject);
  const hedged = !inbound && !write;
  const notes = [
    retry && retryNote(subject),
    hedge && !hedged && `${inbound ? 'An inbound request' : 'A write'} is never hedged.`,
    fallback && !fallback.on && write && 'A write gets no fallback, unless fallback.on names the error.',
  ];
  return {
    policy: {
      ...policy,
      retry: inbound && write && !retry?.check ? undefined : retry,
      hedge: hedged ? hedge : undefined,
      rateLimit: rateLimit && inbound ? { ...rateLimit, maxWaitMs: rateLimit.maxWaitMs ?? 0 } : rateLimit,
    },
    notes: notes.filter((note) => typeof note === 'string'),
  };
}
