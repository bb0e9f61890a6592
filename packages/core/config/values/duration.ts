import { tidy, toNumber } from './number.js';
import { orThrow, Refusal } from './refusal.js';

/** `'250ms'`, `'1m30s'`, `'2 minutes'`, `'PT5S'`, or a number of milliseconds. */
export type Duration = string | number;

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const WEEK = 7 * DAY;

const UNIT_NAMES: readonly (readonly [number, string])[] = [
  [1, 'ms msec msecs milli millis millisecond milliseconds'],
  [SECOND, 's sec secs second seconds'],
  [MINUTE, 'm min mins minute minutes'],
  [HOUR, 'h hr hrs hour hours'],
  [DAY, 'd day days'],
  [WEEK, 'w week weeks'],
];
export const UNITS = new Map(UNIT_NAMES.flatMap(([ms, names]) => names.split(' ').map((name) => [name, ms] as const)));

const AMOUNT = String.raw`(\d+(?:\.\d+)?|\.\d+)`;
const PART = new RegExp(String.raw`${AMOUNT}\s*([a-z]+)\s*`, 'y');
const ISO_8601 = new RegExp(
  `^p(?:${AMOUNT}w)?(?:${AMOUNT}d)?(?:t(?=.)(?:${AMOUNT}h)?(?:${AMOUNT}m)?(?:${AMOUNT}s)?)?$`,
);
const ISO_UNITS = [WEEK, DAY, HOUR, MINUTE, SECOND];
const LONGEST_TEXT = 100;

const NOT_A_DURATION = new Refusal('is not a duration; write it like 250ms, 1.5s, 1m30s, 2 minutes or PT5S');
const NEGATIVE = new Refusal('is negative');
export const NO_UNIT = new Refusal('has no unit; add one, as in 500ms or 5s');

function sumParts(text: string): number | Refusal {
  let total = 0;
  let previousUnit = Number.POSITIVE_INFINITY;
  PART.lastIndex = 0;
  do {
    const [, amount, name = ''] = PART.exec(text) ?? [];
    const unit = UNITS.get(name);
    // Units must shrink: `1s1s` and `5s2m` are slips.
    if (unit === undefined || unit >= previousUnit) return NOT_A_DURATION;
    total += Number(amount) * unit;
    previousUnit = unit;
  } while (PART.lastIndex < text.length);
  return total;
}

function readText(written: string): number | Refusal {
  if (written.length > LONGEST_TEXT) return NOT_A_DURATION;
  const text = written.trim().toLowerCase();
  const bare = toNumber(text);
  if (bare === 0) return 0;
  if (/^-[\d.p]/.test(text)) return NEGATIVE;
  if (bare > 0) return NO_UNIT;
  const iso = text.length > 1 ? ISO_8601.exec(text) : null;
  return iso ? ISO_UNITS.reduce((sum, unit, index) => sum + Number(iso[index + 1] ?? 0) * unit, 0) : sumParts(text);
}

export function readDuration(duration: Duration): number | Refusal {
  const ms = typeof duration === 'string' ? readText(duration) : toNumber(duration);
  if (ms instanceof Refusal) return ms;
  if (Number.isNaN(ms)) return NOT_A_DURATION;
  if (ms > 36_500 * DAY) return new Refusal('is longer than 100 years');
  return ms < 0 ? NEGATIVE : tidy(ms);
}

/**
 * The milliseconds in a duration. Throws CONFIG_ERROR for anything else, and for text without a unit.
 *
 * @example
 * parseDuration('1m30s'); // 90000
 */
export function parseDuration(duration: Duration): number {
  return orThrow(readDuration(duration), duration);
}

/** To the millisecond, in a form that `parseDuration` reads back. */
export function formatDuration(ms: number): string {
  if (ms < SECOND) return `${Number(ms.toFixed(3))}ms`;
  const whole = Math.round(ms);
  const parts = {
    d: Math.floor(whole / DAY),
    h: Math.floor((whole % DAY) / HOUR),
    m: Math.floor((whole % HOUR) / MINUTE),
    s: (whole % MINUTE) / SECOND,
  };
  return Object.entries(parts)
    .map(([unit, amount]) => (amount > 0 ? `${amount}${unit}` : ''))
    .join('');
}
