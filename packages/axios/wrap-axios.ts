import axios, { type AxiosAdapter, type AxiosInstance, type InternalAxiosRequestConfig } from 'axios';
import { type PluginOptions, readPluginOptions } from '../core/index.js';
import { OutboundClient } from '../http/outbound/client.js';
import type { BeforeAttempt } from '../http/outbound/request.js';
import { mapStrayCancellation } from './errors.js';
import { send } from './send.js';
import type { AdapterChoice } from './transport.js';

/**
 * @example
 * wrapAxios(axios.create(), {
 *   policy: 'inventory',
 *   beforeAttempt: async (config) => config.headers.set('Authorization', `Bearer ${await token()}`),
 * });
 */
export interface WrapAxiosOptions extends PluginOptions {
  /** Awaited before each attempt, inside its timeout. What it changes in `config.headers` holds for that attempt. */
  beforeAttempt?: BeforeAttempt<InternalAxiosRequestConfig>;
}

// Registered symbols, so that the two module formats do not wrap each other's work.
const WRAPPED = Symbol.for('opcode-resilience.axios.wrapped');
const INNER_ADAPTER = Symbol.for('opcode-resilience.axios.inner-adapter');

type Wrapper = AxiosAdapter & { [INNER_ADAPTER]?: AdapterChoice };

/**
 * Sends every request of an axios instance through its policy, and returns the instance.
 *
 * @example
 * const http = wrapAxios(axios.create({ baseURL: 'http://inventory.internal' }));
 * const { data } = await http.get('/stock/42');
 */
export function wrapAxios<Instance extends AxiosInstance>(
  instance: Instance,
  nameOrOptions?: string | WrapAxiosOptions,
): Instance {
  if (!instance?.defaults || !instance.interceptors) {
    throw new TypeError('wrapAxios needs an axios instance, such as axios.create()');
  }
  if (WRAPPED in instance.interceptors) return instance;
  const options = readPluginOptions(nameOrOptions);
  const client = new OutboundClient('wrapAxios', options);

  const wrap = (choice: AdapterChoice): Wrapper => {
    const chosen = choice || axios.defaults.adapter;
    // An instance made from a wrapped one has its parent's wrapper.
    const inner = innerOf(chosen) ?? chosen;
    const adapter: AxiosAdapter = (config) => send(client, inner, config, options.beforeAttempt);
    return Object.assign(adapter, { [INNER_ADAPTER]: inner });
  };
  instance.defaults.adapter = wrap(instance.defaults.adapter);

  // An adapter that is chosen later, or for one request, would otherwise escape the policy in silence.
  instance.interceptors.request.use((config) => Object.assign(config, { adapter: wrap(config.adapter) }), undefined, {
    synchronous: true,
    runWhen: (config) => innerOf(config.adapter) === undefined,
  });
  instance.interceptors.response.use(undefined, (thrown) => Promise.reject(mapStrayCancellation(client, thrown)));
  Object.defineProperty(instance.interceptors, WRAPPED, { value: true });
  return instance;
}

function innerOf(adapter: AdapterChoice): AdapterChoice {
  return typeof adapter === 'function' ? (adapter as Wrapper)[INNER_ADAPTER] : undefined;
}
