# promtool test rules deploy/prometheus/input-rules.test.yml
rule_files: [input-rules.yml]
evaluation_interval: 1m
tests:
  - name: a diagnostic that soon passes fires nothing
    interval: 1m
    input_series:
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="new_sensors"}', values: 0+100x30 3000x90}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="late"}', values: 0 0 100 200x118}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="repeated_times"}', values: 0x120}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="constant"}', values: 0 100 200x119}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[2h])', eval_time: 2h, exp_samples: []}

  - name: a diagnostic that lasts fires with its mend, and ends
    interval: 1m
    input_series:
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="new_sensors"}', values: 0+100x90 9000x30}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="late"}', values: 0+100x90 9000x30}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="repeated_times"}', values: 0+100x90 9000x30}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="constant"}', values: 0+100x90 9000x30}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="changing_labels"}', values: 0+100x90 9000x30}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="changing_units"}', values: 0+100x90 9000x30}
      - {series: 'streamcpd_doubtful_readings_total{job="s", kind="implausible_times"}', values: 0+100x90 9000x30}
    alert_rule_test:
      - eval_time: 80m
        alertname: StreamcpdUnitsChange
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "A channel's unit changes to one that cannot be converted; set --channel if series are mixed"
      - eval_time: 80m
        alertname: StreamcpdImplausibleTimes
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "The times lie far in the future; set time_format or --time"
      - eval_time: 80m
        alertname: StreamcpdListLabelsChange
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "One series has records with different labels; set --naming to labels"
      - eval_time: 80m
        alertname: StreamcpdNewSensorEveryMessage
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "Nearly every message makes a new sensor; set --key to the field that names the sensor, or to none"
      - {eval_time: 2h, alertname: StreamcpdNewSensorEveryMessage, exp_alerts: []}
      - eval_time: 80m
        alertname: StreamcpdMostRowsLate
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "Most rows are late and are not analysed; set --time, or --key if sensors are mixed"
      - {eval_time: 2h, alertname: StreamcpdMostRowsLate, exp_alerts: []}
      - eval_time: 80m
        alertname: StreamcpdSeriesMixed
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "One channel takes several values at one time; set --key or --channel, or else --time"
      - {eval_time: 2h, alertname: StreamcpdSeriesMixed, exp_alerts: []}
      - eval_time: 80m
        alertname: StreamcpdOnlyConstants
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations:
              summary: "Only constants are being watched; set --value to the measurements"
      - {eval_time: 2h, alertname: StreamcpdOnlyConstants, exp_alerts: []}
