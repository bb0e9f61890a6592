import { causeChain } from './cause-chain.js';
import type { Thrown } from './classification.js';
import type { ErrorCategory } from './codes.js';
import { isOpcodeError } from './opcode-error.js';
import { recognise } from './recognise.js';

/** One entry of `errors:`. Every condition that is present must hold; within a list, any value will do. */
export interface ErrorRule {
  readonly match: {
    /** An error's `name`, or the name of its class or of a class that it extends. */
    readonly names?: readonly string[];
    readonly codes?: readonly string[];
    readonly statuses?: readonly number[];
    readonly statusClasses?: readonly number[];
    /** Text that the message contains, in any case, or a regular expression. */
    readonly message?: { readonly text: string } | { readonly pattern: string; readonly flags: string };
  };
  readonly code?: string;
  readonly category?: ErrorCategory;
  readonly httpStatus?: number;
  readonly recoverySuggestions?: readonly string[];
}

const MAX_MATCHED_MESSAGE = 2000;

/** What the built-in mapping made of the error; a rule may match on this too. */
export interface BuiltInView {
  readonly code: string;
  readonly status: number | undefined;
}

/** The first rule that the thrown value, or one of its causes, matches. */
export function findRule(rules: readonly ErrorRule[], thrown: unknown, builtIn: BuiltInView): ErrorRule | undefined {
  const chain = typeof thrown === 'object' && thrown !== null ? causeChain(thrown) : [{ message: String(thrown) }];
  return rules.find(({ match }) => chain.some((link) => matches(match, link, builtIn)));
}

function matches(match: ErrorRule['match'], thrown: Thrown, builtIn: BuiltInView): boolean {
  const { names, codes, statuses, statusClasses, message } = match;
  if (names?.length && !namesOf(thrown).some((name) => names.includes(name))) return false;
  if (codes?.length) {
    const own = thrown.code === undefined ? undefined : String(thrown.code).toUpperCase();
    if (!codes.some((code) => code.toUpperCase() === own || code.toUpperCase() === builtIn.code)) return false;
  }
  if (statuses?.length || statusClasses?.length) {
    // An OpcodeError's own `statusCode` is the one to answer with, not the one that it came with.
    const status = (isOpcodeError(thrown) ? undefined : recognise(thrown)?.response?.status) ?? builtIn.status;
    if (status === undefined) return false;
    if (!statuses?.includes(status) && !statusClasses?.includes(Math.floor(status / 100))) return false;
  }
  if (!message) return true;
  if (typeof thrown.message !== 'string') return false;
  const text = thrown.message.slice(0, MAX_MATCHED_MESSAGE);
  return 'text' in message
    ? text.toLowerCase().includes(message.text.toLowerCase())
    : new RegExp(message.pattern, message.flags).test(text);
}

function namesOf(thrown: Thrown): string[] {
  const names = typeof thrown.name === 'string' ? [thrown.name] : [];
  for (let type = Object.getPrototypeOf(thrown); type !== null; type = Object.getPrototypeOf(type)) {
    names.push(type.constructor?.name);
  }
  return names;
}
