// Each sets an axios instance up, and gives the function that sends a request through it.

/** The limit of one attempt, for all that have one. */
export const TIMEOUT_MS = 3000;
/** A call counts as answered only within this time. */
export const PATIENCE_MS = 10_000;

export const CLIENTS = {
  /** It has only one attempt, so that may take all the time there is. */
  async none(client) {
    client.defaults.timeout = PATIENCE_MS;
    return client;
  },
  /** Its README's three retries with exponential backoff, and its default retry condition. */
  async axiosRetry(client) {
    const { default: axiosRetry } = await import('axios-retry');
    client.defaults.timeout = TIMEOUT_MS;
    axiosRetry(client, { retries: 3, retryDelay: axiosRetry.exponentialDelay });
    return client;
  },
  /** The first example of its README, with axios's own timeout. */
  async cockatiel(client) {
    const { circuitBreaker, ConsecutiveBreaker, ExponentialBackoff, handleAll, retry, wrap } = await import(
      'cockatiel'
    );
    const policy = wrap(
      retry(handleAll, { maxAttempts: 3, backoff: new ExponentialBackoff() }),
      circuitBreaker(handleAll, { halfOpenAfter: 10_000, breaker: new ConsecutiveBreaker(5) }),
    );
    client.defaults.timeout = TIMEOUT_MS;
    return (request) => policy.execute(() => client(request));
  },
  /** The first example of its README. axios's timeout closes the socket of a request that opossum has given up. */
  async opossum(client) {
    const { default: CircuitBreaker } = await import('opossum');
    const breaker = new CircuitBreaker((request) => client(request), {
      timeout: TIMEOUT_MS,
      errorThresholdPercentage: 50,
      resetTimeout: 30_000,
    });
    client.defaults.timeout = TIMEOUT_MS;
    return (request) => breaker.fire(request);
  },
  /** `standard` with nothing but its timeouts set, and `failover` where there is a second endpoint. */
  async standard(client, { urls }) {
    const { createResilience } = await import('opcode-resilience');
    const { wrapAxios } = await import('opcode-resilience/axios');
    const orders = { extends: 'standard', timeout: { attempt: TIMEOUT_MS, total: PATIENCE_MS } };
    if (urls.length > 1) orders.failover = { endpoints: urls };
    return wrapAxios(client, { resilience: createResilience({ policies: { orders } }), policy: 'orders' });
  },
  async policyFromFile(client, { file, policy }) {
    const { loadResilience } = await import('opcode-resilience');
    const { wrapAxios } = await import('opcode-resilience/axios');
    return wrapAxios(client, { resilience: loadResilience(file), policy });
  },
};
