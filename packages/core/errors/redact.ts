import { hasFrames } from './caller-stack.js';
import { factsOf } from './facts.js';
import { isOpcodeError } from './opcode-error.js';

const MAX_TEXT_LENGTH = 1000;
const MAX_STACK_LINES = 50;
const MAX_STACK_BYTES = 10_000;

const MAY_HOLD_SECRETS = /[?@=]|bearer |basic |authorization|header|JSON/i;
// The second form is a password with a `/` or a `#` that nobody escaped, as opposed to a port and a path.
const URL_CREDENTIALS = /(:\/\/)(?:[^\s/:]*:(?!\d+[/?#])\S*|[^\s/?#]*)@/g;
const URL_QUERY = /(?<=[\w/])\?[^\s"']+/g;
const AUTHORIZATION_HEADER = /(authorization["']?\s?[:=]\s?["']?)(?:(?:bearer|basic|token) )?[^\s"',]+/gi;
// A digit or a symbol tells a token from the next word of a sentence.
const TOKEN = /\b(bearer|basic) (?=[a-z]*[\d=._~+/-])[\w.~+/=-]{8,}/gi;
const SECRET_ASSIGNMENT = /(password|passwd|secret|token|api[_-]?key)=[^\s&;,"']+/gi;
const QUOTED_HEADER = /".*" is an invalid header value/s;
// V8 quotes the text that it could not parse, which is usually a body.
const QUOTED_JSON = /(?:\.\.\.)?".*"(?:\.\.\.)? is not valid JSON/s;

/** Takes credentials, query strings and quoted bodies out of a message, and cuts it to 1,000 characters. */
export function redact(message: string): string {
  // Users' code can set a message to anything.
  const text = typeof message === 'string' ? message : '';
  const bounded = text.length > MAX_TEXT_LENGTH ? `${withoutLastWord(text.slice(0, MAX_TEXT_LENGTH))}…` : text;
  if (!MAY_HOLD_SECRETS.test(bounded)) return bounded;
  return bounded
    .replace(URL_CREDENTIALS, '$1')
    .replace(URL_QUERY, '')
    .replace(AUTHORIZATION_HEADER, '$1[redacted]')
    .replace(TOKEN, '$1 [redacted]')
    .replace(QUOTED_HEADER, '[redacted] is an invalid header value')
    .replace(SECRET_ASSIGNMENT, '$1=[redacted]')
    .replace(QUOTED_JSON, 'the text is not valid JSON');
}

/** A URL that is cut before its `@` would no longer be recognised. */
function withoutLastWord(text: string): string {
  const lastWord = text.lastIndexOf(' ') + 1;
  const scheme = text.indexOf('://', lastWord);
  return scheme < 0 ? text : text.slice(0, scheme);
}

function stackLines(error: Error): string[] {
  const own = String(error.stack ?? '').split('\n');
  const original = (error.cause as Partial<Error> | null | undefined)?.stack;
  const standsForCause = !hasFrames(error) || (isOpcodeError(error) && factsOf(error).mapped);
  if (typeof original !== 'string' || !standsForCause) return own;
  const lines = original.split('\n');
  return [...lines, ...own.filter((line) => line.startsWith('    at ') && !lines.includes(line))];
}

/** The stack of the original error and then of the code that made the call, redacted, and cut to 50 lines and 10 KB. */
export function shortStack(error: Error): { stack: string; truncated: boolean } {
  const lines = stackLines(error);
  const kept = lines.slice(0, MAX_STACK_LINES);
  const bytes = Buffer.from(kept.map(redact).join('\n'));
  return {
    // A character that is cut in two decodes as U+FFFD.
    stack: bytes.toString('utf8', 0, MAX_STACK_BYTES).replace(/\uFFFD$/, ''),
    truncated:
      lines.length > kept.length ||
      bytes.length > MAX_STACK_BYTES ||
      kept.some((line) => line.length > MAX_TEXT_LENGTH),
  };
}
