import { orThrow, Refusal } from './refusal.js';

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/** A finite number, also from quoted digits; NaN for anything else. */
export function toNumber(value: unknown): number {
  const number = typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number + 0 : Number.NaN;
}

/** Drops the noise that binary fractions leave, so that `1.1s` is exactly `1100ms`. */
export function tidy(number: number): number {
  return Number(number.toPrecision(15));
}

export function readRate(value: string | number): number | Refusal {
  const text = String(value).trim();
  const isPercentage = text.endsWith('%');
  const number = toNumber(isPercentage ? text.slice(0, -1) : text);
  if (Number.isNaN(number)) return new Refusal('is not a rate; write it like 50% or 0.5');
  if (number < 0) return new Refusal('is negative');
  if (number > 100) return new Refusal('is more than 100%');
  if (number === 1 && !isPercentage) return new Refusal('is ambiguous; write 100% or 1%');
  return isPercentage || number > 1 ? tidy(number / 100) : number;
}

/** A share from 0 to 1, from `50%`, `0.5` or `50`. Throws CONFIG_ERROR for anything else, and for a bare 1. */
export function parseRate(rate: string | number): number {
  return orThrow(readRate(rate), rate);
}

export function formatRate(rate: number): string {
  return `${Number((rate * 100).toPrecision(12))}%`;
}

const YES = new Set(['true', 'yes', 'on']);
const NO = new Set(['false', 'no', 'off']);

export function toBoolean(value: unknown): boolean | undefined {
  if (typeof value !== 'string') return typeof value === 'boolean' ? value : undefined;
  const word = value.trim().toLowerCase();
  return YES.has(word) ? true : NO.has(word) ? false : undefined;
}
