import axios, { type AxiosResponse, type InternalAxiosRequestConfig } from 'axios';
import { encodeForm } from '../http/outbound/body.js';
import { OutboundCall } from '../http/outbound/call.js';
import { type OutboundClient, readChoice } from '../http/outbound/client.js';
import type { BeforeAttempt } from '../http/outbound/request.js';
import type { StandIn } from '../http/outbound/stand-in.js';
import { sendAttempt } from './attempt.js';
import { asAxiosError } from './errors.js';
import { AxiosRequest } from './request.js';
import type { Transport } from './transport.js';

type Config = InternalAxiosRequestConfig;

/** What one `wrapAxios` was given. */
export interface Protection {
  readonly client: OutboundClient;
  readonly beforeAttempt: BeforeAttempt<Config> | undefined;
}

/** The wrapped adapter: one call, of as many attempts as its policy makes. */
export function send(
  { client, beforeAttempt }: Protection,
  transportFor: (config: Config) => Transport,
  config: Config,
): Promise<AxiosResponse> {
  return new Promise((resolve, reject) => {
    const transport = transportFor(config);
    if (config.resilience === false) return resolve(transport.adapter(config));

    detachFromCaller(config);
    const call = new OutboundCall<AxiosResponse>(client, new AxiosRequest(config), readChoice(config.resilience));
    const sender = { call, transport, config, data: bodyOf(config, transport, call.mayRepeat), beforeAttempt };
    const { cancelToken } = config;
    // Deferred, because a token throws if its listeners are removed while it is calling them.
    const cancel = (reason: unknown): void => void Promise.resolve().then(() => handle.cancel(reason));
    let ended = false;
    const end = (): void => {
      ended = true;
      cancelToken?.unsubscribe(cancel);
    };
    const handle = call.start({
      leaf: transport.kind === 'http' && !config.transport,
      send: (attempt) => sendAttempt(sender, attempt),
      standIn: (answer) => responseFor(answer, config),
      resolve(response) {
        end();
        resolve(response);
      },
      reject(thrown, error) {
        end();
        reject(asAxiosError(thrown, error, config));
      },
    });
    if (!ended) cancelToken?.subscribe(cancel);
  });
}

/** axios copies only plain objects, and reads the rest at once; a later attempt must not see the caller reuse them. */
function detachFromCaller(config: Config): void {
  const { url, params, data }: { url?: unknown; params?: unknown; data?: unknown } = config;
  if (url instanceof URL) config.url = url.href;
  if (params instanceof URLSearchParams) config.params = new URLSearchParams(params);
  if (data instanceof ArrayBuffer) config.data = data.slice(0);
}

function bodyOf({ data, headers }: Config, transport: Transport, mayRepeat: boolean): unknown {
  const isForm = typeof data === 'object' && data instanceof FormData;
  const drawsBoundary = isForm && transport.kind !== 'custom' && !/boundary=/i.test(String(headers.getContentType()));
  return drawsBoundary && mayRepeat ? encodeForm(data) : data;
}

function responseFor({ status, headers, body, value }: StandIn, config: Config): AxiosResponse {
  const response = { status, statusText: '', headers: new axios.AxiosHeaders(headers), config, data: body };
  if (body !== undefined) return response;
  // A value is the finished data. axios reads the transforms from `config` once the adapter has resolved.
  const intact = { ...config };
  config.transformResponse = [];
  return { ...response, config: intact, data: value };
}
