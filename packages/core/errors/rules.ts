import { causeChain } from './cause-chain.js';
import type { HttpFailure, Thrown } from './classification.js';
import type { ErrorCategory } from './codes.js';
import { fieldsAt, jsonOf } from './json-body.js';
import { isOpcodeError } from './opcode-error.js';
import { headerLookup } from './read-header.js';
import { recognise } from './recognise.js';

/** Each is a whole value, or a regular expression written as `/pattern/flags`. */
type Texts = readonly string[];

/** One entry of `errors:`. Every condition that is present must hold; within a list, any value will do. */
export interface ErrorRule {
  readonly match: {
    /** An error's `name`, or the name of its class or of a class that it extends. */
    readonly names?: Texts;
    readonly codes?: Texts;
    readonly statuses?: readonly number[];
    readonly statusClasses?: readonly number[];
    /** Text that the message contains, in any case, or a regular expression. */
    readonly message?: { readonly text: string } | { readonly pattern: string; readonly flags: string };
    /** By name in lower case. `true` and `false` also stand for a header that is present and one that is absent. */
    readonly headers?: Readonly<Record<string, Texts>>;
    /** By the path of a field in the response's JSON. */
    readonly body?: Readonly<Record<string, Texts>>;
  };
  readonly code?: string;
  readonly category?: ErrorCategory;
  readonly httpStatus?: number;
  readonly recoverySuggestions?: readonly string[];
}

const MAX_MATCHED_TEXT = 2000;
export const WRITTEN_PATTERN = /^\/(.+)\/([dgimsuvy]*)$/s;

/** What the built-in mapping made of the error; a rule may match on this too. */
export interface BuiltInView {
  readonly code: string;
  readonly status: number | undefined;
}

/** The first rule that the thrown value, or one of its causes, matches. */
export function findRule(rules: readonly ErrorRule[], thrown: unknown, builtIn: BuiltInView): ErrorRule | undefined {
  const chain = typeof thrown === 'object' && thrown !== null ? causeChain(thrown) : [{ message: String(thrown) }];
  const response = rules.some(({ match }) => match.headers ?? match.body) ? responseIn(chain) : undefined;
  const json = rules.some(({ match }) => match.body) ? jsonOf(response?.body) : undefined;
  return rules.find(
    ({ match }) => chain.some((link) => matchesLink(match, link, builtIn)) && matchesResponse(match, response, json),
  );
}

/** The HTTP answer behind a chain of causes. A dependency's comes before the application's own. */
export function responseIn(chain: readonly Thrown[]): HttpFailure | undefined {
  const responses = chain.map(responseOf);
  return responses.find((response) => response?.upstream) ?? responses.find(Boolean);
}

/** An OpcodeError's own `statusCode` is the one to answer with, not one that it came with. */
function responseOf(link: Thrown): HttpFailure | undefined {
  return isOpcodeError(link) ? undefined : recognise(link)?.response;
}

function matchesLink(match: ErrorRule['match'], thrown: Thrown, builtIn: BuiltInView): boolean {
  const { names, codes, statuses, statusClasses, message } = match;
  if (names?.length && !namesOf(thrown).some((name) => isAnyOf(names, name, true))) return false;
  if (
    codes?.length &&
    !isAnyOf(codes, builtIn.code) &&
    (thrown.code === undefined || !isAnyOf(codes, String(thrown.code)))
  ) {
    return false;
  }
  if (statuses?.length || statusClasses?.length) {
    const status = responseOf(thrown)?.status ?? builtIn.status;
    if (status === undefined) return false;
    if (!statuses?.includes(status) && !statusClasses?.includes(Math.floor(status / 100))) return false;
  }
  if (!message) return true;
  if (typeof thrown.message !== 'string') return false;
  const text = thrown.message.slice(0, MAX_MATCHED_TEXT);
  return 'text' in message
    ? text.toLowerCase().includes(message.text.toLowerCase())
    : new RegExp(message.pattern, message.flags).test(text);
}

function matchesResponse(
  { headers, body }: ErrorRule['match'],
  response: HttpFailure | undefined,
  json: unknown,
): boolean {
  if (!headers && !body) return true;
  if (!response) return false;
  const header = headerLookup(response.headers);
  const hasHeader = ([name, wanted]: [string, Texts]): boolean => {
    const value = header(name);
    return wanted.includes(String(value !== undefined)) || (value !== undefined && isAnyOf(wanted, value));
  };
  const hasField = ([path, wanted]: [string, Texts]): boolean =>
    fieldsAt(json, path).some((value) => isAnyOf(wanted, value));
  return Object.entries(headers ?? {}).every(hasHeader) && Object.entries(body ?? {}).every(hasField);
}

function isAnyOf(wanted: Texts, value: string, caseMatters = false): boolean {
  return wanted.some((text) => {
    const [, pattern, flags] = WRITTEN_PATTERN.exec(text) ?? [];
    if (pattern !== undefined) return new RegExp(pattern, flags).test(value.slice(0, MAX_MATCHED_TEXT));
    return caseMatters ? text === value : text.toLowerCase() === value.toLowerCase();
  });
}

function namesOf(thrown: Thrown): string[] {
  const names = [thrown.name];
  for (let type = Object.getPrototypeOf(thrown); type !== null; type = Object.getPrototypeOf(type)) {
    names.push(type.constructor?.name);
  }
  return names.filter((name) => typeof name === 'string');
}
