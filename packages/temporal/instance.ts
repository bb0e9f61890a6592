import { getDefaultResilience, OpcodeError, type Runtime, rejectUnknownOptions, runtimeOf } from '../core/index.js';
import type { TemporalOptions } from './types.js';

/** Checks the options of the function named `place`, and gives the instance that they choose. */
export function runtimeFor(place: string, options: TemporalOptions, otherOptions: readonly string[] = []): Runtime {
  if (typeof options !== 'object' || options === null || 'reload' in options) {
    throw new OpcodeError('CONFIG_ERROR', `The options of ${place} must be an object, such as { resilience }`);
  }
  rejectUnknownOptions(place, options, [...otherOptions, 'resilience']);
  return runtimeOf(options.resilience ?? getDefaultResilience());
}
