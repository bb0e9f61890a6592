import type { AttemptHandle, ResolvedPolicy, Runtime } from '../../core/index.js';
import type { OutboundRequest, RequestHeaders } from '../outbound/request.js';
import { isCredentialHeader, isCredentialParameter } from './credentials.js';
import { EndpointUrls } from './endpoint-urls.js';
import { ownKeyOf } from './own-key.js';

/** How one attempt differs from the request as the caller made it. */
export interface Relocation {
  readonly url: URL;
  /** Whether the credentials that the client keeps outside the headers must go too. */
  readonly dropsCredentials: boolean;
}

const MAX_REMEMBERED_KEYS = 10_000;

/**
 * Where the latest failed writes went, by the key that `send_key` gave them, if that was not the endpoint that they
 * name. axios's `error.config` holds that key, and an interceptor may send it again.
 */
const endpointsOfKeys = new Map<string, string>();

/** Moves the attempts of one HTTP request to the endpoints that the pipeline chooses. */
export class RequestFailover {
  /** Where the request belongs: it starts there, or stays there if it has a key of the caller's. */
  readonly home: string;
  readonly hasOwnKey: boolean;
  readonly #runtime: Runtime;
  readonly #policy: ResolvedPolicy;
  readonly #request: OutboundRequest;
  readonly #urls: EndpointUrls;
  readonly #named: string;
  readonly #generatedKey: string | undefined;
  #lastSentTo: string | undefined;

  /** Absent for a request that is left alone. */
  static for(
    runtime: Runtime,
    policy: ResolvedPolicy,
    request: OutboundRequest,
    generatedKey: string | undefined,
  ): RequestFailover | undefined {
    const { failover } = policy;
    const { url, target } = request;
    // A request to a Unix socket has a URL too, but does not go there.
    if (!failover || url?.origin !== target) return undefined;
    const urls = EndpointUrls.of(failover);
    const named = urls?.endpointOf(url);
    if (!urls || named === undefined) return undefined;
    // Without the parameter it might be another request, and with it a secret might leak.
    if (urls.spansOrigins && !failover.forwardCredentials && request.queryNames().some(isCredentialParameter)) {
      runtime.events.warnOnce(
        `Policy "${policy.name}" does not fail over requests whose query seems to hold a credential. ` +
          'Send it in a header, or set failover.forward_credentials: true.',
      );
      return undefined;
    }
    return new RequestFailover(runtime, policy, request, { urls, named, generatedKey });
  }

  private constructor(
    runtime: Runtime,
    policy: ResolvedPolicy,
    request: OutboundRequest,
    { urls, named, generatedKey }: { urls: EndpointUrls; named: string; generatedKey: string | undefined },
  ) {
    this.#runtime = runtime;
    this.#policy = policy;
    this.#request = request;
    this.#urls = urls;
    this.#named = named;
    this.#generatedKey = generatedKey;
    const ownKey = ownKeyOf(request.method, request.headers, generatedKey);
    const earlier = ownKey === undefined ? undefined : endpointsOfKeys.get(ownKey);
    this.hasOwnKey = ownKey !== undefined;
    this.home = earlier !== undefined && policy.failover?.endpoints.includes(earlier) ? earlier : named;
  }

  /**
   * Absent where the attempt goes to the endpoint that the request names. Otherwise it takes out of `headers`, which
   * must be the attempt's own, what was meant only for that one. `hasHook` says whether `beforeAttempt` will follow.
   */
  relocate(attempt: AttemptHandle, headers: RequestHeaders, hasHook: boolean): Relocation | undefined {
    const { endpoint = this.#named } = attempt.context;
    if (endpoint === this.#named) return undefined;
    const original = this.#request.url as URL;
    const url = this.#urls.translate(original, this.#named, endpoint);
    const changesOrigin = url.origin !== original.origin;
    const dropsCredentials = changesOrigin && !this.#policy.failover?.forwardCredentials;
    if (changesOrigin) headers.delete('host');
    if (dropsCredentials) this.#dropCredentials(headers, hasHook);
    else Object.assign(url, { username: original.username, password: original.password });
    return { url, dropsCredentials };
  }

  sending(attempt: AttemptHandle): void {
    this.#lastSentTo = attempt.context.endpoint;
  }

  failed(): void {
    if (this.#generatedKey === undefined || this.#lastSentTo === undefined || this.#lastSentTo === this.#named) return;
    endpointsOfKeys.set(this.#generatedKey, this.#lastSentTo);
    const [oldest] = endpointsOfKeys.keys();
    if (endpointsOfKeys.size > MAX_REMEMBERED_KEYS) endpointsOfKeys.delete(oldest as string);
  }

  #dropCredentials(headers: RequestHeaders, hasHook: boolean): void {
    const { auth, url, secretHeaders = [] } = this.#request;
    const listed = secretHeaders.map((name) => String(name).toLowerCase());
    const names = Array.from(headers, ([name]) => name.toLowerCase());
    const secret = names.filter((name) => isCredentialHeader(name) || listed.includes(name));
    for (const name of secret) headers.delete(name);
    if (hasHook || !(secret.length > 0 || auth || url?.username || url?.password)) return;
    this.#runtime.events.warnOnce(
      `Policy "${this.#policy.name}" sent a request to another origin without its credentials. ` +
        "Set each endpoint's own in beforeAttempt, or set failover.forward_credentials: true.",
    );
  }
}
