import { gather, type PolicyKeys } from '../../policies/combined.js';
import { retryEntries } from '../../policies/retry/keys.js';
import { onTimeout } from '../../policies/timeout/config.js';
import { errorRule } from './errors.js';
import { choice, flag, text } from './scalars.js';
import { about, alias, type Entries, list, type OutputOf, orFalse, section } from './shapes.js';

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
  ...(gather((module) => module.keys) as PolicyKeys),
  errors: about('Rules that classify errors, tried before the global ones.', orFalse(list(errorRule))),
  classify: about('The handler that classifies an error which no rule has matched.', orFalse(text)),
  idempotent,
  programmingErrors: about(
    'With fail, a TypeError, ReferenceError or RangeError is not retried, and is no breaker failure. Default retry.',
    choice(['retry', 'fail']),
  ),
};

export const policy = section(
  {
    extends: about('The policy to start from.', text),
    ...policyEntries,
    mapErrors: about('false rethrows the original error instead of an OpcodeError.', flag),
    ...switchEntries,
    // Spellings that stand directly in a policy. A workflow step cannot have them, as some mean something else there.
    onTimeout: alias('timeout.onTimeout', onTimeout),
    ...aliasesInto('retry', directRetryEntries),
  },
  { id: 'policy' },
);

/** A policy as read: one spelling and milliseconds, but only what was written. */
export type WrittenPolicy = OutputOf<typeof policy> & {
  /** Kept apart from the breaker, because `timeouts` can set it without switching a breaker on. */
  probeTimeout?: number | false;
};
