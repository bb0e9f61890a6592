import axios, { type InternalAxiosRequestConfig } from 'axios';
import { amendError, isOpcodeError, OpcodeError } from '../core/index.js';
import { type OutboundClient, readChoice } from '../http/outbound/client.js';
import { defineHidden } from '../http/outbound/hidden.js';
import { AxiosRequest } from './request.js';

type Config = InternalAxiosRequestConfig;

/** What the caller gets for a failed call: the error, with the properties that code written for axios looks for. */
export function asAxiosError(thrown: unknown, error: OpcodeError, config: Config | undefined): unknown {
  if (thrown !== error) return thrown;
  const cause = axios.isAxiosError(error.cause) ? error.cause : undefined;
  // console.log prints a cause with all that is enumerable in it.
  if (cause) defineHidden(cause, { config: cause.config, request: cause.request, response: cause.response });
  // The cause may be that of another request, such as one for a token in `beforeAttempt`.
  const { request, response } = cause?.config === config ? (cause ?? {}) : {};
  // A copy, since an open breaker may give many calls the same error.
  return defineHidden(amendError(error, {}), {
    isAxiosError: true,
    __CANCEL__: error.code === 'CANCELLED' || undefined,
    config,
    request,
    response,
    status: response?.status,
  });
}

/** axios itself looks at the signal just before and just after the adapter, and throws an error of its own. */
export function mapStrayCancellation(client: OutboundClient, thrown: unknown): unknown {
  if (!axios.isCancel(thrown) || isOpcodeError(thrown)) return thrown;
  const { config } = thrown as { config?: Config };
  if (config?.resilience === false) return thrown;
  const request = config ? new AxiosRequest(config) : { method: 'GET', url: undefined };
  if (!(client.mapErrors ?? client.pipelineFor(request, readChoice(config?.resilience)).policy.mapErrors))
    return thrown;
  const error = new OpcodeError('CANCELLED', 'The caller cancelled the request', { cause: thrown });
  return asAxiosError(error, error, config);
}
