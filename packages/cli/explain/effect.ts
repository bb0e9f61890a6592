import { type CallProfile, FUNCTION_CALL, mayHedge, RepeatSafety, type ResolvedPolicy } from '../../core/index.js';
import { isIdempotentMethod } from '../../http/methods.js';
import { INBOUND_CALL, OUTBOUND_CALL } from '../../http/profiles.js';
import { natureOfRequest } from '../../http/request-nature.js';
import { failoverEffect } from './failover.js';
import type { Subject } from './subject.js';

/** What a policy comes to for one kind of call. */
export interface Effect {
  /** Without the retries and hedges that such a call never gets. */
  readonly policy: ResolvedPolicy;
  readonly profile: CallProfile;
  readonly notes: readonly string[];
}

/** The call as its plugin would describe it to the pipeline. */
function describeCall({ kind, policy, method = 'GET' }: Subject): [CallProfile, RepeatSafety] {
  if (kind === 'route') return [INBOUND_CALL, new RepeatSafety(policy, { idempotent: isIdempotentMethod(method) })];
  if (kind === 'upstream') return [OUTBOUND_CALL, new RepeatSafety(policy, natureOfRequest(policy, method, undefined))];
  return [FUNCTION_CALL, new RepeatSafety(policy, { idempotent: true })];
}

function retryNote({ kind, method = 'call' }: Subject, safety: RepeatSafety, retried: boolean): string | undefined {
  if (!retried) return `${method} does not count as idempotent here, so a handler that has started is not repeated.`;
  if (kind === 'route') {
    return 'Only resilientHandler retries a route, and not after a timeout; resilienceMiddleware applies all the rest.';
  }
  if (!safety.needsProof) return undefined;
  const when =
    safety.declared === false ? 'Since the policy says idempotent: false' : 'Without an Idempotency-Key header';
  return `${when}, this ${method} is repeated only where it provably did not run.`;
}

export function effectOn(subject: Subject): Effect {
  const { policy } = subject;
  const { retry, hedge, fallback } = policy;
  const [profile, safety] = describeCall(subject);
  if (subject.kind === 'activity') {
    const notes = retry && safety.needsProof ? ['Since the policy says idempotent: false, it gets one attempt.'] : [];
    return {
      policy: { ...policy, retry: safety.needsProof ? undefined : retry, hedge: undefined, failover: undefined },
      profile,
      notes,
    };
  }
  // Only the user's check can prove that a handler which has started did nothing.
  const retried = !profile.servesClient || !safety.needsProof || Boolean(retry?.check);
  const hedged = mayHedge(profile, safety);
  const { failover, notes: endpointNotes } = failoverEffect(subject, safety);
  const notes = [
    ...endpointNotes,
    retry && retryNote(subject, safety, retried),
    hedge && !hedged && `${profile.mayHedge ? 'A write' : 'An inbound request'} is never hedged.`,
    fallback && !fallback.on && safety.involvesWrite && 'A write gets no fallback, unless fallback.on names the error.',
  ];
  return {
    policy: { ...policy, retry: retried ? retry : undefined, hedge: hedged ? hedge : undefined, failover },
    profile,
    notes: notes.filter((note) => typeof note === 'string'),
  };
}
