import { isBuiltInCode } from '../errors/codes.js';
import type { ErrorMatcher } from '../errors/matcher.js';
import type { CheckSubject, Finding } from './module.js';

/** For `check`: a list such as `[all]` or `[TypeError]` loads as a custom code, and then matches nothing. */
export function* unknownCodes(
  { declaredCodes }: CheckSubject,
  lists: Readonly<Record<string, ErrorMatcher | undefined>>,
): Generator<Finding> {
  for (const [path, list] of Object.entries(lists)) {
    const custom = list?.codes.filter((code) => !isBuiltInCode(code)).map((code) => code.toUpperCase());
    for (const code of new Set(custom)) {
      if (declaredCodes.has(code)) continue;
      const message = `${code} is not a built-in code, and no rule under errors gives it`;
      yield [path, `${message}; it matches only an OpcodeError that you throw with that code`];
    }
  }
}
