# The policies with which the simulator is checked against a real run.
policies:
  budget-only:
    timeout: { attempt: 2s, total: 10s }
    retry:
      max_attempts: 3
      delay: 100ms
      jitter: 30%
      budget: { ratio: 20%, min_per_second: 10 }
  advised:
    extends: budget-only
    circuit_breaker: { consecutive_failures: 5, cooldown: 10s }
  retry-only:
    timeout: 1s
    retry: { max_attempts: 3, delay: 100ms, jitter: 30% }
