import { type PluginOptions, readPluginOptions } from '../core/index.js';
import { OutboundClient } from '../http/outbound/client.js';
import { watchFetchFailures } from '../http/outbound/not-run.js';
import type { BeforeAttempt, RequestResilience } from '../http/outbound/request.js';
import { send } from './send.js';

/**
 * @example
 * wrapFetch(fetch, {
 *   policy: 'inventory',
 *   beforeAttempt: async ({ headers }) => headers.set('Authorization', `Bearer ${await token()}`),
 * });
 */
export interface WrapFetchOptions extends PluginOptions {
  /** Awaited before each attempt, inside its timeout. What it changes in `headers` holds for that attempt. */
  beforeAttempt?: BeforeAttempt<{ readonly method: string; readonly url: string; readonly headers: Headers }>;
  /** Reject on an HTTP error status, with the OpcodeError and its `response`. */
  throwHttpErrors?: boolean;
}

/**
 * fetch, with one more option.
 *
 * @example
 * await resilientFetch(url, { method: 'POST', body, resilience: { idempotent: true } });
 */
export type ResilientFetch = (
  input: string | URL | Request,
  init?: RequestInit & { resilience?: RequestResilience },
) => Promise<Response>;

// A registered symbol, so that the two module formats do not wrap each other's work.
const WRAPPED = Symbol.for('opcode-resilience.fetch.wrapped');

/**
 * Makes a fetch that sends every request through its policy.
 *
 * @example
 * const resilientFetch = wrapFetch(fetch);
 * const response = await resilientFetch('http://inventory.internal/stock/42');
 */
export function wrapFetch(fetch: typeof globalThis.fetch, nameOrOptions?: string | WrapFetchOptions): ResilientFetch {
  if (typeof fetch !== 'function') throw new TypeError('wrapFetch needs a fetch function as its first argument');
  const options = readPluginOptions(nameOrOptions);
  const client = new OutboundClient('wrapFetch', options, ['throwHttpErrors']);
  // Wrapping a wrapped fetch replaces its options: two rounds of attempts would multiply.
  const inner = (fetch as { [WRAPPED]?: typeof fetch })[WRAPPED] ?? fetch;
  watchFetchFailures();
  const resilientFetch: ResilientFetch = (input, init) => send(client, inner, options, input, init);
  return Object.assign(resilientFetch, { [WRAPPED]: inner });
}
