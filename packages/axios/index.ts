import type { RequestResilience } from '../http/outbound/request.js';

export { type WrapAxiosOptions, wrapAxios } from './wrap-axios.js';
export type { RequestResilience };

declare module 'axios' {
  interface AxiosRequestConfig {
    /** The policy for this request on a wrapped instance, or `false` for none. */
    resilience?: RequestResilience;
  }
}
