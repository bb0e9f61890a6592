import { misuse } from './declaration.js';

/** An object would turn into the same text for every call, and hand one caller's result to another. */
export function readKey(key: unknown, what: string, place: string): string | undefined {
  if (key === undefined || key === null || key === '') return undefined;
  if (typeof key === 'string' || typeof key === 'bigint' || Number.isFinite(key)) return String(key);
  if (key instanceof Promise) key.catch(() => {});
  throw misuse(place, `${what} must be a string or a finite number, given synchronously, but is of type ${typeof key}`);
}

export function readSignal(signal: unknown, place: string): AbortSignal | undefined {
  if (signal === undefined || signal === null) return undefined;
  if (typeof (signal as AbortSignal).addEventListener === 'function') return signal as AbortSignal;
  throw misuse(place, '`signal` must give an AbortSignal or nothing');
}
