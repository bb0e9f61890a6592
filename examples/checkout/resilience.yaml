# yaml-language-server: $schema=../../config/resilience.schema.json
version: 1

store:
  # Unset, runs live in memory.
  postgres: ${CHECKOUT_DATABASE_URL:-}
  prefix: checkout-example

policies:
  default:
    retry: { max_attempts: 3, delay: 100ms, jitter: 30%, budget: 20% }
    timeout: 5s
  # The steps do the retrying, so that their attempts are stored.
  service:
    timeout: 2s

upstreams:
  127.0.0.1: service

errors:
  - { match: { status: 402 }, code: CARD_DECLINED, category: permanent }

workflows:
  checkout:
    timeout: 2h
    compensation: compensate
    steps:
      - { id: reserve, action: stock.reserve, compensate: stock.release }
      - id: charge
        action: card.charge
        compensate: card.refund
        depends_on: [reserve]
        on_error: { strategy: fallback_step, fallback_step: invoice, on: [CARD_DECLINED] }
      - { id: invoice, action: billing.invoice, compensate: billing.void }
      - { id: approve, depends_on: [charge], decision: { options: [ship, hold], timeout: 1h, fallback: hold } }
      - { id: ship, when: { approve: ship }, workflow: shipping }

  shipping:
    steps:
      - { id: pack, action: parcel.pack, compensate: parcel.unpack }
      - { id: send, action: parcel.send, depends_on: [pack] }
