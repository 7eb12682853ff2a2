# promtool test rules deploy/resegment/rules.test.yml
rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="resegment"}', values: 1x60 0x60}
      - {series: 'streamcpd_resegment_failures_total{job="resegment", part="sensor"}', values: 0x60 1+1x60}
      - {series: 'streamcpd_resegment_backlog_rows{job="resegment", partition="0"}', values: 900x30 0 900x150}
    alert_rule_test:
      - {eval_time: 60m, alertname: ResegmentDown}
      - {eval_time: 60m, alertname: ResegmentFailing}
      - {eval_time: 120m, alertname: ResegmentBehind}
      - eval_time: 90m
        alertname: ResegmentDown
        exp_alerts:
          - exp_labels: {job: resegment, severity: warning, about: service}
            exp_annotations: {summary: "An offline worker does not answer"}
      - eval_time: 90m
        alertname: ResegmentFailing
        exp_alerts:
          - exp_labels: {job: resegment, part: sensor, severity: warning, about: service}
            exp_annotations: {summary: "An offline worker keeps failing on a sensor"}
      - eval_time: 170m
        alertname: ResegmentBehind
        exp_alerts:
          - exp_labels: {job: resegment, severity: warning, about: service}
            exp_annotations:
              summary: "The offline workers have not caught up with the archive for an hour"
