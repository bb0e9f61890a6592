const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const LONGEST_FORM = 64;
const TIME = String.raw`(?<hour>\d\d):(?<minute>\d\d):(?<second>\d\d)`;
const SECONDS = /^\d+(?:\.\d+)?$/;
// RFC 9110, 5.6.7. Date.parse would read the last form in local time, and accept much that is no date.
const DATE_FORMS = [
  new RegExp(String.raw`^[a-z]{3}, (?<day>\d\d?) (?<month>[a-z]{3}) (?<year>\d{4}) ${TIME} GMT$`, 'i'),
  new RegExp(String.raw`^[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) ${TIME} GMT$`, 'i'),
  new RegExp(String.raw`^[a-z]{3} (?<month>[a-z]{3}) {1,2}(?<day>\d\d?) ${TIME} (?<year>\d{4})$`, 'i'),
];

/** Milliseconds to wait, or `undefined` for a value that is neither seconds nor an HTTP date. */
export function parseRetryAfter(value: string, wallNowMs: number): number | undefined {
  const text = value.trim();
  if (SECONDS.test(text)) return Math.min(Math.ceil(Number(text) * 1000), Number.MAX_SAFE_INTEGER);
  const date = text.length <= LONGEST_FORM ? parseHttpDate(text, wallNowMs) : undefined;
  return date === undefined ? undefined : Math.max(date - wallNowMs, 0);
}

function parseHttpDate(text: string, wallNowMs: number): number | undefined {
  const parts = DATE_FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (!parts) return undefined;
  const month = MONTHS.indexOf(String(parts.month).toLowerCase());
  const day = Number(parts.day);
  const [hour, minute, second] = [Number(parts.hour), Number(parts.minute), Number(parts.second)];
  if (month < 0 || day < 1 || day > 31 || hour > 23 || minute > 59 || second > 60) return undefined;
  const year = parts.year?.length === 2 ? fullYear(Number(parts.year), wallNowMs) : Number(parts.year);
  return Date.UTC(year, month, day, hour, minute, second);
}

/** The latest year with these last digits that is at most 50 years ahead. */
function fullYear(lastDigits: number, wallNowMs: number): number {
  const latest = new Date(wallNowMs).getUTCFullYear() + 50;
  return latest - ((latest - lastDigits) % 100);
}
