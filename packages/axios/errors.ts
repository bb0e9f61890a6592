import axios, { type AxiosResponse, type InternalAxiosRequestConfig } from 'axios';
import { amendError, causeChain, isOpcodeError, OpcodeError } from '../core/index.js';
import { type OutboundClient, readChoice } from '../http/outbound/client.js';
import { defineHidden } from '../http/outbound/hidden.js';
import { AxiosRequest } from './request.js';

type Config = InternalAxiosRequestConfig;

/** What an adapter rejects with. A custom one may give these to an error that is not an AxiosError. */
export interface AdapterError {
  readonly message?: unknown;
  config?: Config;
  readonly request?: unknown;
  readonly response?: AxiosResponse;
}

export function isAdapterError(thrown: unknown): thrown is AdapterError {
  return axios.isAxiosError(thrown) || typeof (thrown as AdapterError | undefined)?.response?.status === 'number';
}

/** console.log and loggers print each cause with all that is enumerable in it. */
export function hideRequests(thrown: unknown): void {
  for (const link of causeChain(thrown) as unknown[]) {
    if (!isAdapterError(link)) continue;
    defineHidden(link, { config: link.config, request: link.request, response: link.response });
  }
}

// An OpcodeError is recognised by a marker, which leaves its prototype chain free for `instanceof AxiosError`.
const OPCODE_MEMBERS = Object.getOwnPropertyDescriptors(OpcodeError.prototype) as PropertyDescriptorMap;
const FAILED: object = Object.create(axios.AxiosError.prototype, OPCODE_MEMBERS);
const CANCELLED: object = Object.create(axios.CanceledError.prototype, OPCODE_MEMBERS);

/** What the caller gets for a failed call: the error, with the properties that code written for axios looks for. */
export function asAxiosError(thrown: unknown, error: OpcodeError, config: Config | undefined): unknown {
  if (thrown !== error) return thrown;
  const { cause } = error;
  hideRequests(cause);
  // The cause may be that of another request, such as one for a token in `beforeAttempt`.
  const { request, response }: AdapterError = isAdapterError(cause) && cause.config === config ? cause : {};
  const cancelled = error.code === 'CANCELLED';
  // A copy, since an open breaker may give many calls the same error.
  const copy = amendError(error, {});
  // A user's own subclass, thrown in `beforeAttempt`, stays what it is.
  if (copy.constructor.name === OpcodeError.name) Object.setPrototypeOf(copy, cancelled ? CANCELLED : FAILED);
  return defineHidden(copy, {
    isAxiosError: true,
    __CANCEL__: cancelled || undefined,
    config,
    request,
    response,
    status: response?.status,
  });
}

/** axios itself looks at the signal just before and just after the adapter, and throws an error of its own. */
export function mapStrayCancellation(client: OutboundClient, thrown: unknown): unknown {
  if (!axios.isCancel(thrown) || isOpcodeError(thrown)) return thrown;
  const { config } = thrown as AdapterError;
  if (config?.resilience === false) return thrown;
  const request = config ? new AxiosRequest(config) : { method: 'GET', url: undefined };
  if (!client.mapsErrors(client.pipelineFor(request, readChoice(config?.resilience)).policy)) return thrown;
  const error = new OpcodeError('CANCELLED', 'The caller cancelled the request', { cause: thrown });
  error.retryable = false;
  return asAxiosError(error, error, config);
}
