groups:
  - name: sunledger-service
    rules:
      - alert: SunledgerDown
        expr: up{job="sunledger"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Sunledger at {{ $labels.instance }} is down, or refuses the token.
      - alert: SunledgerNotAcceptingReadings
        expr: sunledger_accepting_readings == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Readings are not being stored. /healthz gives the reason.
      - alert: SunledgerShareUnserved
        expr: max without (instance) (sunledger_unserved_shares) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Part of the fleet has no ingest process. `sunledger doctor` says which.
      - alert: SunledgerIngestSlow
        expr: histogram_quantile(0.9, rate(sunledger_ingest_lag_seconds_bucket[10m])) > 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Readings wait over 5 s for the store.
      - alert: SunledgerMessagesRejected
        # Unknown topics are left out: a shared broker is full of them.
        expr: >
          sum without (outcome) (rate(sunledger_messages_total{outcome!~"stored|ignored|retained|unknown_topic"}[30m]))
          / sum without (outcome) (rate(sunledger_messages_total{outcome!~"ignored|retained|unknown_topic"}[30m]))
          > 0.05
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of readings are rejected. `sunledger devices` shows why.
      - alert: SunledgerJobFailing
        # A site that fails is tried again hours later, and the runs between succeed.
        expr: sum without (instance) (increase(sunledger_job_failures_total[1d])) > 2
        labels: {severity: warning}
        annotations:
          summary: The job {{ $labels.task }} keeps failing. The log names the site.
      - alert: SunledgerJobsStalled
        # Of two schedulers, one may do all the work.
        expr: sum without (instance) (increase(sunledger_job_runs_total{task="settle"}[1h])) == 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: The scheduler has not got to settling for three hours.

  - name: sunledger-sites
    rules:
      - alert: SunledgerSiteSilent
        # Longer than a night, when many inverters sleep.
        expr: time() - sunledger_last_reading_timestamp_seconds > 24 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No device at {{ $labels.site }} has reported for a day.
      - alert: SunledgerOpenIncident
        expr: sunledger_open_incidents > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has a fault. See `sunledger health {{ $labels.site }}`."
      - alert: SunledgerBehindPromise
        # Even the early end of the range is over half a year late. With a promise of never,
        # the difference is -Inf or NaN, and neither fires.
        expr: >
          sunledger_forecast_payback_timestamp_seconds{estimate="early"}
          - ignoring (estimate) sunledger_promised_payback_timestamp_seconds > 190 * 86400
          unless sunledger_payback_ratio >= 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }} will pay back over six months later than promised."
      - alert: SunledgerUnderCredited
        expr: sunledger_unreconciled_credit < 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "The utility credited {{ $labels.site }} too little. See `sunledger cases list`."
