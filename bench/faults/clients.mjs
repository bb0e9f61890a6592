// Each sets an axios instance up, and gives the function that sends a request through it.

/** The limit of one attempt, for all that have one. */
export const TIMEOUT_MS = 2000;
/** The cooldown of every breaker, from cockatiel's README. */
export const COOLDOWN_MS = 10_000;

export const CLIENTS = {
  async none(client, { timeoutMs }) {
    client.defaults.timeout = timeoutMs;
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
      circuitBreaker(handleAll, { halfOpenAfter: COOLDOWN_MS, breaker: new ConsecutiveBreaker(5) }),
    );
    client.defaults.timeout = TIMEOUT_MS;
    return (request) => policy.execute(() => client(request));
  },
  async ours(client, { file, policy }) {
    const { loadResilience } = await import('opcode-resilience');
    const { wrapAxios } = await import('opcode-resilience/axios');
    return wrapAxios(client, { resilience: loadResilience(file), policy });
  },
};
