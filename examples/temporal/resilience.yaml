policies:
  stock:
    retry: { max_attempts: 5, delay: 200ms, jitter: 30% }
    timeout: { attempt: 10s, total: 1m }
    circuit_breaker: { consecutive_failures: 5, cooldown: 10s }
  payments:
    idempotent: false
    timeout: 30s
    errors:
      - { match: { status: 402 }, code: CARD_DECLINED, category: permanent }
  # The client makes one attempt, and leaves the retries to Temporal.
  client:
    timeout: 10s

activities:
  reserveStock: stock
  chargeCard: payments
