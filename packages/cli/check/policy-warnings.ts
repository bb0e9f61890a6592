import { type CheckSubject, MODULES } from '../../core/index.js';
import { scheduleOf } from '../schedule.js';
import { type Warning, warning } from './warning.js';

/** What each policy module finds wrong with one policy. */
export function policyWarnings(given: Omit<CheckSubject, 'schedule'>): Warning[] {
  let schedule: CheckSubject['schedule'] | undefined;
  const subject: CheckSubject = {
    ...given,
    // Few rules need it, and it takes a step for each attempt.
    get schedule() {
      schedule ??= scheduleOf(given.policy);
      return schedule;
    },
  };
  const rules = MODULES.flatMap((module) => Object.entries({ ...module.warnings, ...module.advice }));
  return rules.flatMap(([rule, find]) =>
    [...find(subject)].flatMap(([path, message]) => {
      const place = subject.origins.get(path);
      // What nobody wrote has no line to fix.
      return place?.line === undefined ? [] : [warning(rule, place, message)];
    }),
  );
}
