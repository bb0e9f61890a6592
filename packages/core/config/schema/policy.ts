import { errorRule } from './errors.js';
import { retry, retryEntries } from './retry.js';
import { duration, flag, text } from './scalars.js';
import * as sections from './sections.js';
import { about, alias, type Entries, list, type OutputOf, orFalse, section, switchable } from './shapes.js';

function aliasesInto<E extends Entries>(
  name: string,
  entries: E,
): { [Key in keyof E]: E[Key] & { aliasOf: string[] } } {
  const aliases = Object.entries(entries).map(([key, setting]) => [
    key,
    alias([name, ...(setting.aliasOf ?? [key])].join('.'), setting),
  ]);
  return Object.fromEntries(aliases);
}

const { idempotent, ...directRetryEntries } = retryEntries;

/** These may stand at the top of the file, for every policy, or in one policy. */
export const switchEntries = {
  propagateContext: about('Calls inside a call inherit its cancellation. Default true.', flag),
  propagateDeadline: about('Sends and reads the time left as X-Request-Timeout-Ms. Default false.', flag),
  metrics: about('Counts calls for metrics and alerts. Default true.', flag),
};

/** What a policy does, for anything else that can override a policy, such as a workflow step. */
export const policyEntries = {
  retry: about('Tries a failed call again.', switchable(retry)),
  timeout: about('A limit for each attempt, or { attempt, total }.', switchable(sections.timeout)),
  circuitBreaker: about('Stops calling a target that keeps failing.', switchable(sections.circuitBreaker)),
  fallback: about('Gives a result instead of an error.', switchable(sections.fallback)),
  bulkhead: about('Limits how many calls run at once.', switchable(sections.bulkhead)),
  rateLimit: about('Limits how many calls start in a period.', switchable(sections.rateLimit)),
  hedge: about('Races a second attempt against a slow one.', switchable(sections.hedge)),
  idempotency: about('Runs a call once for each idempotency key.', switchable(sections.idempotency)),
  chaos: about('Injects faults, only while RESILIENCE_CHAOS=1.', switchable(sections.chaos)),
  errors: about('Rules that classify errors, tried before the global ones.', orFalse(list(errorRule))),
  idempotent,

  retryPolicy: alias('retry', switchable(retry)),
  timeouts: alias('timeout', switchable(sections.timeout)),
  timeoutMs: alias('timeout.attempt', duration()),
  timeoutSeconds: alias('timeout.attempt', duration()),
};

export const policy = section(
  {
    extends: about('The policy to start from.', text),
    ...policyEntries,
    mapErrors: about('false rethrows the original error instead of an OpcodeError.', flag),
    ...switchEntries,
    onTimeout: alias('timeout.onTimeout', sections.onTimeout),
    ...aliasesInto('retry', directRetryEntries),
  },
  { id: 'policy' },
);

/** A policy as read: one spelling and milliseconds, but only what was written. */
export type WrittenPolicy = OutputOf<typeof policy> & {
  /** Kept apart from the breaker, because `timeouts` can set it without switching a breaker on. */
  probeTimeout?: number | false;
};
