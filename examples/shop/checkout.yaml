# The workflow that `npm start -- --serve` runs now and then, so that the dashboard has runs to show and to steer.
workflows:
  checkout:
    compensation: compensate
    steps:
      - { id: reserve, action: stock.reserve, compensate: stock.release }
      - id: approve
        depends_on: [reserve]
        decision: { options: [ship, hold], timeout: 15s, fallback: ship }
      - { id: ship, action: stock.ship, depends_on: [approve], when: { approve: ship }, idempotent: false }
