import axios, { type AxiosAdapter, type AxiosInstance, type InternalAxiosRequestConfig } from 'axios';
import { mapStrayCancellation } from './errors.js';
import { type Protection, send } from './send.js';
import { type AdapterChoice, transportFinder } from './transport.js';

type Config = InternalAxiosRequestConfig;

// Registered symbols, so that the two module formats do not wrap each other's work.
const PROTECTED = Symbol.for('opcode-resilience.axios.protected');
const INNER_ADAPTER = Symbol.for('opcode-resilience.axios.inner-adapter');

interface Slot {
  protection: Protection;
  /** It came from the instance that created this one, and wrapping this one replaces it. */
  inherited: boolean;
}

function slotOf(instance: AxiosInstance): Slot | undefined {
  return (instance.interceptors as { [PROTECTED]?: Slot })[PROTECTED];
}

export function hasOwnProtection(instance: AxiosInstance): boolean {
  return slotOf(instance)?.inherited === false;
}

/** Puts every request of an instance, and of the instances that it creates, through `send`. */
export function protect(instance: AxiosInstance, protection: Protection, inherited = false): void {
  instance.defaults.adapter = wrapAdapter(instance.defaults.adapter, protection);
  const slot = slotOf(instance);
  if (slot) Object.assign(slot, { protection, inherited });
  else install(instance, { protection, inherited });
}

function install(instance: AxiosInstance, slot: Slot): void {
  const { interceptors, create } = instance;
  Object.defineProperty(interceptors, PROTECTED, { value: slot });

  // An adapter that is chosen later, or for one request, would otherwise escape the policy in silence.
  interceptors.request.use(
    (config) => Object.assign(config, { adapter: wrapAdapter(config.adapter, slot.protection) }),
    undefined,
    { synchronous: true, runWhen: (config) => innerOf(config.adapter) === undefined },
  );
  // Older versions of axios skip the response interceptors for these, unless a request interceptor is asynchronous.
  interceptors.request.use((config) => config, undefined, { runWhen: isCancelledAlready });
  interceptors.response.use(undefined, (thrown) =>
    Promise.reject(mapStrayCancellation(slot.protection.client, thrown)),
  );

  if (typeof create !== 'function') return;
  instance.create = (defaults) => {
    const child = create(defaults);
    protect(child, slot.protection, true);
    return child;
  };
}

function wrapAdapter(choice: AdapterChoice, protection: Protection): AxiosAdapter {
  const chosen = choice || axios.defaults.adapter;
  const inner = innerOf(chosen) ?? chosen;
  const transportFor = transportFinder(inner);
  const adapter: AxiosAdapter = (config) => send(protection, transportFor, config);
  return Object.assign(adapter, { [INNER_ADAPTER]: inner });
}

function innerOf(adapter: AdapterChoice): AdapterChoice {
  return typeof adapter === 'function' ? (adapter as { [INNER_ADAPTER]?: AdapterChoice })[INNER_ADAPTER] : undefined;
}

function isCancelledAlready({ signal, cancelToken }: Config): boolean {
  return Boolean(signal?.aborted || cancelToken?.reason);
}
