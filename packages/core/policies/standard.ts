/** The built-in policy `standard`, as a user would write it. Only its timeouts depend on the dependency. */
export const STANDARD_POLICY = {
  retry: {
    maxAttempts: 3,
    delay: 100,
    jitter: '50%',
    // The floor is for sparse traffic: it gives a call a minute its retries, and adds 1% at five calls a second.
    budget: { ratio: '20%', minPerSecond: 0.05, burst: 10 },
  },
  circuitBreaker: 'auto',
  bulkhead: 'auto',
  timeout: { attempt: '10s', total: '30s' },
  programmingErrors: 'fail',
} as const;
