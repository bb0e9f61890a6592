import type { InternalAxiosRequestConfig } from 'axios';

/**
 * A shallow copy without a prototype, as axios makes its own, so that a polluted Object.prototype cannot add options.
 * Spreading, or starting from `Object.create(null)`, is slow enough here to cost more than all the rest of a call.
 */
export function copyConfig(config: InternalAxiosRequestConfig): InternalAxiosRequestConfig {
  const source = config as unknown as Record<PropertyKey, unknown>;
  const copy = Object.setPrototypeOf({}, null);
  for (const key of Object.keys(source)) copy[key] = source[key];
  for (const key of Object.getOwnPropertySymbols(source)) copy[key] = source[key];
  return copy;
}
