import { causeChain, causeOf, MAX_CAUSES, membersOf } from './cause-chain.js';
import { asThrown, type Classification } from './classification.js';
import { describeCode, isBuiltInCode } from './codes.js';
import { createError, type ErrorFacts, factsOf, httpStatusOf, originalOf } from './facts.js';
import { classifyHttpFailure } from './http-failure.js';
import { isOpcodeError, type OpcodeError } from './opcode-error.js';
import { recognise } from './recognise.js';
import { redact } from './redact.js';
import { type ErrorRule, findRule } from './rules.js';
import { inheritStop } from './stop.js';

type Finding = Classification | OpcodeError;

const UNRECOGNISED: Classification = { code: 'EXECUTION_ERROR' };
const MAPPED: ErrorFacts = { mapped: true };
const NO_RULES: readonly ErrorRule[] = [];

/** Classifies any thrown value, by the rules first. It never throws, and an OpcodeError stays itself. */
export function mapError(thrown: unknown, rules: readonly ErrorRule[] = NO_RULES): OpcodeError {
  try {
    const error = isOpcodeError(thrown)
      ? thrown
      : fromFinding(find(thrown, { left: MAX_CAUSES }) ?? UNRECOGNISED, thrown);
    const ruled = rules.length === 0 ? error : applyRules(error, thrown, rules);
    const object = asThrown(thrown);
    if (!object || causeOf(object) === undefined) return ruled;
    const inner = (causeChain(thrown) as unknown[]).filter(isOpcodeError).find((link) => factsOf(link).stopped);
    return inner ? inheritStop(ruled, factsOf(inner)) : ruled;
  } catch {
    // A getter or a proxy threw.
    return createError('EXECUTION_ERROR', 'A value that cannot be read was thrown', { cause: thrown }, MAPPED);
  }
}

export interface HttpErrorOptions {
  readonly headers?: unknown;
  readonly upstream?: boolean;
  readonly cause?: unknown;
  readonly rules?: readonly ErrorRule[];
}

/** The error for an HTTP status, with what its headers say about a retry. */
export function httpError(status: number, options: HttpErrorOptions = {}): OpcodeError {
  const { headers, upstream = false, cause, rules = NO_RULES } = options;
  const { code, category, statusCode, details, facts } = classifyHttpFailure({ status, headers, upstream });
  const message = `Request failed with status code ${status}`;
  const error =
    cause === undefined
      ? createError(code, message, { category, statusCode, details }, facts)
      : createError(code, message, { category, statusCode, details, cause }, { ...facts, mapped: true });
  return rules.length === 0 ? error : applyRules(error, error, rules);
}

function find(value: unknown, steps: { left: number }): Finding | undefined {
  const thrown = asThrown(value);
  if (!thrown || steps.left-- <= 0) return undefined;
  if (isOpcodeError(value)) return value;
  const members = membersOf(thrown);
  const worst = members && mostCautious(members.map((member) => find(member, steps) ?? UNRECOGNISED));
  if (worst && worst !== UNRECOGNISED) return worst;
  const own = recognise(thrown);
  if (own && !own.vague) return own;
  const inner = find(causeOf(thrown), steps);
  // Clients pass their caller's abort on as an abort. One that they report as a failure was their transport's own.
  const abortedByTransport = own?.facts?.upstream && inner?.code === 'CANCELLED' && !isOpcodeError(inner);
  return abortedByTransport ? own : (inner ?? own);
}

/** Of several failures, the one that says most against a blind repeat; a permanent one only if all are. */
function mostCautious(findings: readonly Finding[]): Finding | undefined {
  const inCategory = (wanted: string): Finding | undefined =>
    findings.find(
      (finding) => finding !== UNRECOGNISED && (finding.category ?? describeCode(finding.code).category) === wanted,
    );
  return (
    findings.find((finding) => isOpcodeError(finding) && factsOf(finding).stopped) ??
    inCategory('ambiguous') ??
    inCategory('transient') ??
    findings.find((finding) => finding === UNRECOGNISED) ??
    findings[0]
  );
}

function fromFinding(finding: Finding, cause: unknown): OpcodeError {
  if (isOpcodeError(finding)) return rewrap(finding, cause);
  const message = messageOf(cause);
  const { code, category, statusCode, details, facts } = finding;
  const error = createError(
    code,
    message,
    { category, statusCode, details, cause },
    facts ? { ...facts, mapped: true } : MAPPED,
  );
  if (code === 'CANCELLED') error.retryable = false;
  return error;
}

/** For an OpcodeError that users' code wrapped in an error of its own: what was decided about it still holds. */
function rewrap(inner: OpcodeError, cause: unknown): OpcodeError {
  const { category, statusCode, details, stepId, recoverySuggestions } = inner;
  const options = { category, statusCode, details, stepId, recoverySuggestions, cause };
  const error = createError(inner.code, messageOf(cause), options, { ...factsOf(inner), mapped: true });
  error.retryable = inner.retryable;
  error.attempts = inner.attempts;
  return error;
}

/** False where a closer policy has had its say, or the error is one of our own rejections. */
export function isOpenToRules(error: OpcodeError): boolean {
  const { ruled, stopped, rejection } = factsOf(error);
  return !ruled && !stopped && !rejection;
}

function applyRules(error: OpcodeError, thrown: unknown, rules: readonly ErrorRule[]): OpcodeError {
  const rule = isOpenToRules(error) && findRule(rules, thrown, { code: error.code, status: httpStatusOf(error) });
  return rule ? reclassify(error, rule) : error;
}

/** The error as the user's rule or handler says that it is. */
export function reclassify(error: OpcodeError, rule: Omit<ErrorRule, 'match'>): OpcodeError {
  const code = rule.code ?? error.code;
  // A custom code says nothing of itself, so the error keeps what was known about it.
  const base = code !== error.code && isBuiltInCode(code) ? undefined : error;
  const options = {
    category: rule.category ?? base?.category,
    statusCode: rule.httpStatus ?? base?.statusCode,
    recoverySuggestions: rule.recoverySuggestions ?? base?.recoverySuggestions,
    details: error.details,
    stepId: error.stepId,
    cause: originalOf(error),
  };
  const ruled = createError(code, error.message, options, { ...factsOf(error), mapped: true, ruled: true });
  if (base && rule.category === undefined) ruled.retryable = error.retryable;
  ruled.attempts = error.attempts;
  return ruled;
}

function messageOf(thrown: unknown): string {
  if (typeof thrown === 'string' && thrown !== '') return redact(thrown);
  const object = asThrown(thrown);
  if (!object)
    return `The operation threw ${typeof thrown === 'function' ? 'a function' : redact(String(thrown) || '""')}`;
  // Only the message: the rest of an object may be a body.
  const text = object.message || asThrown(membersOf(object)?.[0])?.message || object.code || object.name;
  return typeof text === 'string' ? redact(text) : 'The operation threw an object without a message';
}

/**
 * Classifies any thrown value by the built-in mapping; the value becomes the `cause`. An OpcodeError stays itself.
 *
 * @example
 * toOpcodeError(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' })).code; // 'NETWORK_ERROR'
 */
export function toOpcodeError(thrown: unknown): OpcodeError {
  return mapError(thrown);
}
