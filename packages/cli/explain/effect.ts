import type { ResolvedPolicy } from '../../core/index.js';
import { isIdempotentMethod } from '../../http/methods.js';
import type { Subject } from './subject.js';

/** What a policy comes to for one kind of call. */
export interface Effect {
  /** Without the retries, hedges and waits that such a call never gets. */
  readonly policy: ResolvedPolicy;
  readonly notes: readonly string[];
}

function retryNote({ kind, policy, method = 'call' }: Subject, write: boolean, retried: boolean): string | undefined {
  if (!retried) return `${method} does not count as idempotent here, so a handler that has started is not repeated.`;
  if (kind === 'route') {
    return 'Only resilientHandler retries a route, and not after a timeout; resilienceMiddleware applies all the rest.';
  }
  if (!write || (policy.idempotent === undefined && policy.idempotency?.sendKey)) return undefined;
  const when =
    policy.idempotent === false ? 'Since the policy says idempotent: false' : 'Without an Idempotency-Key header';
  return `${when}, this ${method} is repeated only where it provably did not run.`;
}

export function effectOn(subject: Subject): Effect {
  const { policy, method } = subject;
  const { retry, hedge, fallback, rateLimit } = policy;
  const inbound = subject.kind === 'route';
  const write = !(policy.idempotent ?? (method === undefined || isIdempotentMethod(method)));
  const retried = !inbound || !write || Boolean(retry?.check);
  const hedged = !inbound && !write;
  const notes = [
    retry && retryNote(subject, write, retried),
    hedge && !hedged && `${inbound ? 'An inbound request' : 'A write'} is never hedged.`,
    fallback && !fallback.on && write && 'A write gets no fallback, unless fallback.on names the error.',
  ];
  return {
    policy: {
      ...policy,
      retry: retried ? retry : undefined,
      hedge: hedged ? hedge : undefined,
      rateLimit: rateLimit && inbound ? { ...rateLimit, maxWaitMs: rateLimit.maxWaitMs ?? 0 } : rateLimit,
    },
    notes: notes.filter((note) => typeof note === 'string'),
  };
}
