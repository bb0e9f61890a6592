# yaml-language-server: $schema=./resilience.schema.json
#
# How this service handles failure. Every key is described in docs/config.md.
# In a copy of this file, point the first line at ../node_modules/opcode-resilience/config/resilience.schema.json.
#   npx opcode-resilience check               finds mistakes in this file
#   npx opcode-resilience explain inventory   shows a policy, and where each of its values comes from
version: 1

policies:
  # Any call that has no other policy.
  default:
    retry:
      max_attempts: 3 # the first attempt and two retries
      backoff: exponential # none, constant, linear or exponential
      delay: 1s
      max_delay: 30s
      jitter: 20% # adds up to 20% to each wait, so that clients do not all come back at once
      budget: { ratio: 20%, min_per_second: 10 } # in an outage, retries add at most this much load

  # Calls to another service. `extends` copies a policy; what stands here is merged over it.
  http-action:
    extends: default
    retry:
      max_attempts: 3
      delay: 2s
      max_delay: 60s
      non_retryable_status_codes: [400, 401, 403, 404, 422]

  # Reads and writes of your own data.
  crud-action:
    extends: default
    retry:
      max_attempts: 2
      delay: 1s
      max_delay: 10s

  # A dependency that the service can do without. `npm start` runs the example shop on this policy and the next.
  inventory:
    extends: default
    timeout: { attempt: 1s, total: 5s }
    retry: { delay: 100ms }
    circuit_breaker: { consecutive_failures: 5, cooldown: 3s }
    fallback: { value: { in_stock: null } } # or { handler: name }, or { last_good: 10m }

  # A route of this service. It extends nothing, so it has no retries.
  storefront:
    timeout: 10s

  # The other sections:
  # payments:
  #   load_shedding: true # or { priority: high, max_wait: 2s }; for routes only
  #   bulkhead: { max_concurrent: 20, max_queue: 100, queue_timeout: 1s }
  #   rate_limit: { limit: 50, per: 1s, max_wait: 2s }
  #   idempotency: { ttl: 24h, required: true }
  # search:
  #   hedge: { delay: 200ms, max_attempts: 2 }
  #   chaos: { error_rate: 10% } # only while RESILIENCE_CHAOS=1

# Inbound requests, in Express and Koa: "[METHOD] /path/pattern". The first match wins.
routes:
  "GET /products/:id": storefront

# Outbound requests, through axios and fetch: "[METHOD] host[:port][/path/pattern]". The first match wins.
upstreams:
  "${INVENTORY_HOST:-inventory.internal}": inventory
  "*.example.com": http-action

# Decorated methods.
methods:
  Stock.reserve: crud-action

# Tell the library what your own errors mean. An error that it does not know is retried.
# errors:
#   - { match: { name: UniqueConstraintError }, code: CONFLICT }

# Share idempotency records, rate limits and breakers between processes.
# store:
#   redis: "${REDIS_URL}"
#   postgres: "${DATABASE_URL}"
#   idempotency: postgres # Redis can lose keys in a failover
