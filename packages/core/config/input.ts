import type { document } from './schema/document.js';
import type { policy } from './schema/policy.js';
import type { InputOf, Setting } from './schema/shapes.js';

// What users write in code. Keys are as in the file, in camelCase or snake_case; a number for a duration is milliseconds.

type Keys<Section extends Setting> = Extract<InputOf<Section>, object>;

/**
 * A whole config.
 *
 * @example
 * const config: ResilienceConfig = { policies: { api: { timeout: '2s' } }, upstreams: { 'api.example.com': 'api' } };
 */
export interface ResilienceConfig extends Keys<typeof document> {}

/**
 * @example
 * const policy: PolicyConfig = { extends: 'default', timeout: '2s', circuitBreaker: { cooldown: '10s' } };
 */
export interface PolicyConfig extends Keys<typeof policy> {}
