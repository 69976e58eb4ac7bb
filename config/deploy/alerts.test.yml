# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a restart is no outage
    interval: 1m
    input_series:
      - {series: 'up{job="sunledger", instance="pi"}', values: 1 0 0 1 0+0x10}
      - {series: 'up{job="other"}', values: 0+0x14}
      - {series: sunledger_accepting_readings, values: 1 0 0 1 0+0x10}
    alert_rule_test:
      - {alertname: SunledgerDown, eval_time: 6m}
      - {alertname: SunledgerNotAcceptingReadings, eval_time: 6m}
      - alertname: SunledgerDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: sunledger, instance: pi}
            exp_annotations: {summary: "Sunledger at pi is down, or refuses the token."}
      - alertname: SunledgerNotAcceptingReadings
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Readings are not being stored. /healthz gives the reason.}

  - name: ingest turns slow, and then readings turn bad
    interval: 1m
    input_series:
      - {series: 'sunledger_ingest_lag_seconds_bucket{le="5.0"}', values: 0+10x40 400x60}
      - {series: 'sunledger_ingest_lag_seconds_bucket{le="30.0"}', values: 0+10x101}
      - {series: 'sunledger_ingest_lag_seconds_bucket{le="+Inf"}', values: 0+10x101}
      - {series: 'sunledger_messages_total{outcome="stored"}', values: 0+10x101}
      - {series: 'sunledger_messages_total{outcome="unknown_topic"}', values: 0+500x101}
      - {series: 'sunledger_messages_total{outcome="malformed"}', values: 0+0x40 0+5x60}
    alert_rule_test:
      - {alertname: SunledgerIngestSlow, eval_time: 40m}
      - {alertname: SunledgerMessagesRejected, eval_time: 40m}
      - alertname: SunledgerIngestSlow
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Readings wait over 5 s for the store.}
      - alertname: SunledgerMessagesRejected
        eval_time: 100m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 5% of readings are rejected. `sunledger devices` shows why.

  - name: one job fails once, another every hour, and then all stop
    interval: 1m
    input_series:
      - {series: 'sunledger_job_failures_total{task="meter"}', values: 0+0x30 1x300}
      - {series: 'sunledger_job_failures_total{task="settle"}', values: 0+0x30 1x60 2x60 3x180}
      - {series: 'sunledger_job_runs_total{task="settle"}', values: 0+2x140 280x190}
    alert_rule_test:
      - {alertname: SunledgerJobFailing, eval_time: 1h}
      - {alertname: SunledgerJobsStalled, eval_time: 5h}
      - alertname: SunledgerJobFailing
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: warning, task: settle}
            exp_annotations: {summary: The job settle keeps failing. The log names the site.}
      - alertname: SunledgerJobsStalled
        eval_time: 5h30m
        exp_alerts:
          - exp_labels: {severity: warning, task: settle}
            exp_annotations: {summary: The scheduler has not got to settling for three hours.}

  - name: a scheduler that stands by is not stalled, and a share with no process is noticed
    interval: 1m
    input_series:
      - {series: 'sunledger_job_runs_total{task="settle", instance="a"}', values: 0+2x240}
      - {series: 'sunledger_job_runs_total{task="settle", instance="b"}', values: 0x240}
      - {series: 'sunledger_unserved_shares{instance="a"}', values: 0 1 1 0x20 1x20}
      - {series: 'sunledger_unserved_shares{instance="b"}', values: 0 1 1 0x20 1x20}
    alert_rule_test:
      - {alertname: SunledgerJobsStalled, eval_time: 4h}
      - {alertname: SunledgerShareUnserved, eval_time: 7m}
      - alertname: SunledgerShareUnserved
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Part of the fleet has no ingest process. `sunledger doctor` says which.

  - name: a night's sleep is not silence
    interval: 1m
    input_series:
      - {series: 'sunledger_last_reading_timestamp_seconds{site="asleep"}', values: -60000x30}
      - {series: 'sunledger_last_reading_timestamp_seconds{site="gone"}', values: -90000x30}
      - {series: 'sunledger_open_incidents{site="asleep"}', values: 0+0x30}
      - {series: 'sunledger_open_incidents{site="gone"}', values: 1x30}
    alert_rule_test:
      - alertname: SunledgerSiteSilent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, site: gone}
            exp_annotations: {summary: No device at gone has reported for a day.}
      - alertname: SunledgerOpenIncident
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, site: gone}
            exp_annotations: {summary: gone has a fault. See `sunledger health gone`.}

  - name: only a site that is surely late, and not yet repaid, is behind
    interval: 1m
    input_series:
      - {series: 'sunledger_promised_payback_timestamp_seconds{site="late"}', values: 1e8x70}
      - {series: 'sunledger_promised_payback_timestamp_seconds{site="unsure"}', values: 1e8x70}
      - {series: 'sunledger_promised_payback_timestamp_seconds{site="repaid"}', values: 1e8x70}
      - {series: 'sunledger_promised_payback_timestamp_seconds{site="never"}', values: Inf+0x70}
      - series: 'sunledger_forecast_payback_timestamp_seconds{site="late", estimate="early"}'
        values: 1.2e8x70
      - series: 'sunledger_forecast_payback_timestamp_seconds{site="unsure", estimate="early"}'
        values: 1.1e8x70
      - series: 'sunledger_forecast_payback_timestamp_seconds{site="unsure", estimate="likely"}'
        values: 1.5e8x70
      - series: 'sunledger_forecast_payback_timestamp_seconds{site="repaid", estimate="early"}'
        values: 1.2e8x70
      - series: 'sunledger_forecast_payback_timestamp_seconds{site="never", estimate="early"}'
        values: Inf+0x70
      - {series: 'sunledger_payback_ratio{site="late"}', values: 0.5x70}
      - {series: 'sunledger_payback_ratio{site="repaid"}', values: 1.1x70}
    alert_rule_test:
      - alertname: SunledgerBehindPromise
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: info, site: late}
            exp_annotations: {summary: late will pay back over six months later than promised.}

  - name: too little credit is news, and too much is not
    interval: 1m
    input_series:
      - {series: 'sunledger_unreconciled_credit{site="short", currency="EUR"}', values: -12x70}
      - {series: 'sunledger_unreconciled_credit{site="over", currency="EUR"}', values: 12x70}
    alert_rule_test:
      - alertname: SunledgerUnderCredited
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: info, site: short, currency: EUR}
            exp_annotations:
              summary: The utility credited short too little. See `sunledger cases list`.
