export type { RequestResilience } from '../http/outbound/request.js';
export { type ResilientFetch, type WrapFetchOptions, wrapFetch } from './wrap-fetch.js';
