import type { FailoverSettings, RepeatSafety } from '../../core/index.js';
import { EndpointUrls } from '../../http/failover/endpoint-urls.js';
import type { Subject } from './subject.js';

/** Whether one kind of call fails over, and what limits that. */
export function failoverEffect(
  { kind, policy, url, method = 'call' }: Subject,
  safety: RepeatSafety,
): { failover?: FailoverSettings; notes: string[] } {
  const { failover } = policy;
  if (!failover) return { notes: [] };
  if (kind === 'route') return { notes: ['An inbound request never fails over.'] };
  const urls = EndpointUrls.of(failover);
  if (url && urls?.endpointOf(url) === undefined) {
    return { notes: ['This URL is under none of failover.endpoints, so it goes nowhere else.'] };
  }
  const notes = ['A retry or a hedge goes at once to an endpoint that the call has not tried.'];
  if (safety.isWrite) notes.push(`This ${method} moves on only where it provably did not run.`);
  if (safety.declared !== true && (!url || safety.isWrite)) {
    notes.push(`A write with your own idempotency key stays at ${url ? 'the endpoint that it names' : 'the first'}.`);
  }
  if (kind !== 'method' && urls?.spansOrigins) {
    notes.push(`On a change of origin, a request ${failover.forwardCredentials ? 'keeps' : 'loses'} its credentials.`);
  }
  return { failover, notes };
}
