const MAX_TEXT_LENGTH = 1000;
const MAX_STACK_LINES = 50;
const MAX_STACK_BYTES = 10_000;

const MAY_HOLD_SECRETS = /[?@=]|bearer |basic |JSON/i;
const URL_CREDENTIALS = /(:\/\/)[^\s/?#]*@/g;
const URL_QUERY = /(\/[^\s?"'/]*)\?[^\s"']+/g;
const AUTHORIZATION = /\b(Bearer|Basic) (?=[\w.~+/-]*[\d=._A-Z-])[\w.~+/=-]{8,}/g;
const SECRET_ASSIGNMENT = /(password|passwd|secret|token|api[_-]?key)=[^\s&;,"']+/gi;
// V8 quotes the text that it could not parse, which is usually a body.
const QUOTED_JSON = /(?:\.\.\.)?".*"(?:\.\.\.)? is not valid JSON/s;

/** Takes credentials, query strings and quoted bodies out of a message, and cuts it to 1,000 characters. */
export function redact(text: string): string {
  const bounded = text.length > MAX_TEXT_LENGTH ? `${withoutLastWord(text.slice(0, MAX_TEXT_LENGTH))}…` : text;
  if (!MAY_HOLD_SECRETS.test(bounded)) return bounded;
  return bounded
    .replace(URL_CREDENTIALS, '$1')
    .replace(URL_QUERY, '$1')
    .replace(AUTHORIZATION, '$1 [redacted]')
    .replace(SECRET_ASSIGNMENT, '$1=[redacted]')
    .replace(QUOTED_JSON, 'the text is not valid JSON');
}

/** A URL that is cut before its `@` would no longer be recognised. */
function withoutLastWord(text: string): string {
  const lastWord = text.lastIndexOf(' ') + 1;
  const scheme = text.indexOf('://', lastWord);
  return scheme < 0 ? text : text.slice(0, scheme);
}

/** The stack of the original error, redacted, and cut to 50 lines and 10 KB. */
export function shortStack(error: Error): { stack: string; truncated: boolean } {
  const original = (error.cause as Partial<Error> | null | undefined)?.stack;
  const hasFrames = typeof error.stack === 'string' && error.stack.includes('\n    at ');
  const lines = String(!hasFrames && typeof original === 'string' ? original : (error.stack ?? '')).split('\n');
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
