version: 1
policies:
  # The payment service: a request with a key runs once, and a repeat gets the first answer.
  charges:
    idempotency: { ttl: 24h }
  # Its clients.
  client:
    retry: { max_attempts: 3, delay: 50ms, jitter: full, budget: { ratio: 20% } }
  client-with-key:
    extends: client
    idempotency: { send_key: true }
routes:
  POST /charges: charges
upstreams:
  POST 127.0.0.1/charges: client-with-key
