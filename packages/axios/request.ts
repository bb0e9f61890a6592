import axios, { type InternalAxiosRequestConfig } from 'axios';
import { isStream } from '../http/outbound/body.js';
import { type OutboundRequest, originOf, parseUrl, type RequestHeaders } from '../http/outbound/request.js';

const ABSOLUTE_URL = /^([a-z][a-z\d+\-.]*:)?\/\//i;

/** An axios config, as the shared rules see it. */
export class AxiosRequest implements OutboundRequest {
  readonly method: string;
  readonly url: URL | undefined;
  readonly target: string;
  readonly headers: RequestHeaders;
  readonly signal: AbortSignal | undefined;
  readonly stream: object | undefined;
  readonly auth: unknown;
  readonly #config: InternalAxiosRequestConfig;

  constructor(config: InternalAxiosRequestConfig) {
    this.#config = config;
    this.method = (config.method ?? 'get').toUpperCase();
    this.url = parseUrl(fullPathOf(config), config.socketPath ? 'http://localhost' : undefined);
    this.target = config.socketPath ? `unix:${config.socketPath}` : originOf(this.url);
    this.headers = config.headers;
    this.signal = (config.signal ?? undefined) as AbortSignal | undefined;
    this.stream = isStream(config.data) ? config.data : undefined;
    this.auth = config.auth;
  }

  get secretHeaders(): readonly unknown[] {
    const { sensitiveHeaders } = this.#config as { sensitiveHeaders?: unknown };
    return Array.isArray(sensitiveHeaders) ? sensitiveHeaders : [];
  }

  queryNames(): string[] {
    const { params } = this.#config;
    const own = params instanceof URLSearchParams ? params.keys() : Object.keys(params ?? {});
    return [...(this.url?.searchParams.keys() ?? []), ...own];
  }

  identity(): readonly unknown[] | undefined {
    const { data, params, paramsSerializer, responseType, responseEncoding, decompress } = this.#config;
    if (data !== undefined && data !== null && typeof data !== 'string') return undefined;
    const uri = new axios.Axios({}).getUri({ url: fullPathOf(this.#config), params, paramsSerializer });
    return ['axios', uri, data, responseType, responseEncoding, decompress];
  }

  forHandlers(): InternalAxiosRequestConfig {
    return this.#config;
  }
}

/** The URL without `params`. `getUri` would merge the whole config to get it, at several times the cost of a call. */
function fullPathOf({ baseURL, url, allowAbsoluteUrls }: InternalAxiosRequestConfig): string {
  const path = String(url ?? '');
  if (!baseURL || (allowAbsoluteUrls !== false && ABSOLUTE_URL.test(path))) return path;
  const base = String(baseURL);
  if (!path) return base;
  let end = base.length;
  while (base[end - 1] === '/') end--;
  return `${base.slice(0, end)}/${path.replace(/^\/+/, '')}`;
}
