// Postgres refuses NUL in any text, and whatever the database's encoding lacks. Every encoding has ASCII.

const NOT_ASCII = /[\u0080-\uffff]/g;
const PLAIN = /^[\w-]*$/;

/** JSON that any database can hold. `JSON.parse` reads it back, lone surrogates and NUL included. */
export function toAsciiJson(value: unknown): string {
  return JSON.stringify(value).replace(NOT_ASCII, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Any text as ASCII, with JSON's escapes. A plain name stays as it is. */
export function escapeText(text: string): string {
  return PLAIN.test(text) ? text : toAsciiJson(text).slice(1, -1);
}

export function unescapeText(escaped: string): string {
  return JSON.parse(`"${escaped}"`);
}
