# Alert rules for Prometheus. List this file under `rule_files`, and tune the thresholds to your API.
groups:
  - name: gatewright
    rules:
      # Every instance reports gatewright_subscriptions, so it marks a job as ours whatever the job's name.
      - alert: GatewrightTargetDown
        expr: up == 0 and on (job) max_over_time(gatewright_subscriptions[1d])
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} of {{ $labels.job }} cannot be scraped.'

      # A target that service discovery has dropped has no `up` at all.
      - alert: GatewrightAllTargetsDown
        expr: group by (job) (max_over_time(gatewright_subscriptions[1d])) unless on (job) up == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'No instance of {{ $labels.job }} can be scraped.'

      - alert: GatewrightRestarting
        expr: changes(process_start_time_seconds[30m]) > 2 and on (job, instance) gatewright_subscriptions
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} of {{ $labels.job }} keeps restarting.'

      # A degraded instance still answers, so no error shows it. Its limits may count in each process alone.
      - alert: GatewrightCheckDown
        expr: gatewright_readiness_check_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'The readiness check {{ $labels.check }} is down on {{ $labels.instance }} of {{ $labels.job }}.'

      # A refused request is not counted as an operation.
      - alert: GatewrightOverloaded
        expr: |
          sum by (job) (rate(gatewright_overload_refusals_total[2m]))
            > 0.01 * sum by (job) (rate(gatewright_operations_total[2m]))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.job }} is refusing requests for overload. Its log names the pool or the event loop.'

      - alert: GatewrightInternalErrors
        expr: |
          sum by (job) (rate(gatewright_errors_total{code="INTERNAL_SERVER_ERROR"}[5m]))
            > 0.01 * sum by (job) (rate(gatewright_operations_total[5m]))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Over 1% of the operations of {{ $labels.job }} have an internal error.'

      # A refusal for overload has this code too, and has its own alert.
      - alert: GatewrightUnavailable
        expr: |
          sum by (job) (rate(gatewright_errors_total{code="SERVICE_UNAVAILABLE"}[5m]))
            - sum by (job) (rate(gatewright_overload_refusals_total[5m]))
            > 0.01 * sum by (job) (rate(gatewright_operations_total[5m]))
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Over 1% of the operations of {{ $labels.job }} meet a deadline or an outage. See /readyz.'

      - alert: GatewrightSlowOperations
        expr: histogram_quantile(0.99, sum by (job, le) (rate(gatewright_operation_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Over 1% of the operations of {{ $labels.job }} take more than a second.'

      - alert: GatewrightEventLoopBlocked
        expr: nodejs_eventloop_lag_p99_seconds > 0.25 and on (job, instance) gatewright_subscriptions
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The event loop of {{ $labels.instance }} is held for more than 250 ms at a time.'

      # A series begins at its first failure, in which `increase` sees no rise.
      - alert: GatewrightJobsFailing
        expr: |
          sum by (job, name) (
            increase(gatewright_job_duration_seconds_count{outcome="failed"}[15m]) > 0
            or (
              gatewright_job_duration_seconds_count{outcome="failed"}
              unless gatewright_job_duration_seconds_count{outcome="failed"} offset 15m
            )
          ) > 0
        labels: { severity: warning }
        annotations:
          summary: 'The job {{ $labels.name }} of {{ $labels.job }} has failed for good.'
