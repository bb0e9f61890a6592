# The three alerts of opcode-resilience, with their default limits, for a whole fleet.
# List this file under `rule_files` in prometheus.yml. The metrics come from prometheus() in opcode-resilience/telemetry.
groups:
  - name: opcode-resilience
    rules:
      - record: job_policy:opcode_resilience_calls:increase5m
        expr: sum by (job, policy) (increase(opcode_resilience_calls_total[5m]))

      # Only where there are at least 20 calls, the minimum for every alert here.
      - record: job_policy:opcode_resilience_errors_per_call:ratio5m
        expr: |
          sum by (job, policy) (increase(opcode_resilience_calls_total{outcome="error"}[5m]))
            / (job_policy:opcode_resilience_calls:increase5m >= 20)

      # The error rate of the five minutes before, or -1 without one. It keeps its own value while the alert fires, so
      # that an outage that lasts does not become the new normal.
      - record: job_policy:opcode_resilience_errors_per_call:before
        expr: |
          (
            job_policy:opcode_resilience_errors_per_call:before
              and on (job, policy) ALERTS{alertname="ResilienceErrorRateIncrease"}
          )
            or job_policy:opcode_resilience_errors_per_call:ratio5m offset 5m
            or job_policy:opcode_resilience_errors_per_call:ratio5m * 0 - 1

      # With nothing to compare with, permanent errors such as NOT_FOUND count as usual, up to half of all calls.
      - record: job_policy:opcode_resilience_errors_per_call:usual
        expr: |
          job_policy:opcode_resilience_errors_per_call:before != -1
            or clamp_max(
              sum by (job, policy) (increase(opcode_resilience_errors_total{category="permanent",code!="CIRCUIT_OPEN"}[5m]))
                / job_policy:opcode_resilience_calls:increase5m,
              0.5
            )
            or job_policy:opcode_resilience_errors_per_call:ratio5m * 0

      - alert: ResilienceErrorRateIncrease
        expr: |
          job_policy:opcode_resilience_errors_per_call:ratio5m
            - job_policy:opcode_resilience_errors_per_call:usual > 0.10
        labels:
          severity: warning
        annotations:
          summary: The error rate of policy {{ $labels.policy }} is up by {{ $value | humanizePercentage }} of its calls

      - alert: ResilienceRetryExhaustionRate
        expr: |
          sum by (job, policy) (increase(opcode_resilience_exhausted_calls_total[5m]))
            / (job_policy:opcode_resilience_calls:increase5m >= 20) > 0.20
        labels:
          severity: warning
        annotations:
          summary: In policy {{ $labels.policy }}, {{ $value | humanizePercentage }} of calls exhaust their retries

      - alert: ResilienceP99Latency
        expr: |
          histogram_quantile(0.99, sum by (job, policy, le) (rate(opcode_resilience_call_duration_seconds_bucket[5m]))) > 60
            and job_policy:opcode_resilience_calls:increase5m >= 20
        labels:
          severity: warning
        annotations:
          summary: The p99 latency of policy {{ $labels.policy }} is {{ $value | humanizeDuration }}
