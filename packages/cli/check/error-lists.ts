import { codeForStatus, isBuiltInCode, isNeverRetried } from '../../core/index.js';
import type { Finding, Subject } from './finding.js';

export function* neverRetried({ policy: { retry, errors } }: Subject): Generator<Finding> {
  if (!retry?.retryOn) return;
  const { retryOn, doNotRetryOn } = retry;
  const found = (message: string): Finding => ['never-retried', 'retry.retryOn', message];
  if (Object.values(retryOn).every((entries) => entries.length === 0)) yield found('an empty list retries nothing');
  for (const code of retryOn.codes) {
    if (isNeverRetried(code) || code === 'CANCELLED') yield found(`${code} is never retried, whatever a policy says`);
    else if (doNotRetryOn?.codes.includes(code)) yield found(`${code} is also in do_not_retry_on, which wins`);
  }
  for (const status of retryOn.statuses) {
    const statusClass = Math.floor(status / 100);
    const rule = errors.find(
      ({ match }) => match.statuses?.includes(status) || match.statusClasses?.includes(statusClass),
    );
    const code = rule?.code ?? codeForStatus(status);
    if (isNeverRetried(code)) {
      yield found(`${status} becomes ${code}, which is never retried; give it another code in a rule under errors`);
    } else if (doNotRetryOn?.statuses.includes(status) || doNotRetryOn?.statusClasses.includes(statusClass)) {
      yield found(`${status} is also in do_not_retry_on, which wins`);
    }
  }
}

/** `retry_on: [all]` or `[TypeError]` loads as a custom code, and then retries nothing. */
export function* unknownCodes({ policy: { retry, fallback }, declaredCodes }: Subject): Generator<Finding> {
  const lists = {
    'retry.retryOn': retry?.retryOn,
    'retry.doNotRetryOn': retry?.doNotRetryOn,
    'fallback.on': fallback?.on,
  };
  for (const [path, list] of Object.entries(lists)) {
    const custom = list?.codes.filter((code) => !isBuiltInCode(code)).map((code) => code.toUpperCase());
    for (const code of new Set(custom)) {
      if (declaredCodes.has(code)) continue;
      const message = `${code} is not a built-in code, and no rule under errors gives it`;
      yield ['unknown-code', path, `${message}; it matches only an OpcodeError that you throw with that code`];
    }
  }
}
