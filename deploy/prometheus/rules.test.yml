# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: a healthy service fires nothing
    interval: 1m
    input_series:
      - {series: 'up{job="streamcpd", instance="a"}', values: 1x60}
      - {series: 'streamcpd_in_group{job="streamcpd"}', values: 1x60}
      - {series: 'streamcpd_partition_live{job="streamcpd"}', values: 0 0 1x58}
      - {series: 'streamcpd_progress_age_seconds{job="streamcpd"}', values: 1x60}
      - {series: 'streamcpd_checkpoint_age_seconds{job="streamcpd"}', values: 60x60}
      - {series: 'streamcpd_lag_messages{job="streamcpd"}', values: 5000x60}
      - {series: 'streamcpd_messages_total{job="streamcpd"}', values: 0+600000x60}
      - {series: 'streamcpd_rejects_total{job="streamcpd", reason="no_key"}', values: 7x60}
      - {series: 'streamcpd_state_problems_total{job="streamcpd", cause="damaged"}', values: 0x60}
      - {series: 'streamcpd_unnamed{job="streamcpd", what="change"}', values: 0x60}
      - {series: 'streamcpd_split_sensors{job="streamcpd"}', values: 0x60}
      - {series: 'streamcpd_partition_blocked{job="streamcpd"}', values: 0 1 0 1 0x56}
      - {series: 'streamcpd_partition_compacted{job="streamcpd"}', values: 0x60}
      - {series: 'streamcpd_archive_failing{job="streamcpd"}', values: 0 1 1 0x57}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}

  - name: a stalled worker and its lag
    interval: 1m
    input_series:
      - series: streamcpd_progress_age_seconds{job="s", instance="a", topic="t", partition="2"}
        values: 0+60x20
      - {series: 'streamcpd_lag_messages{job="s"}', values: 0+1000x20}
      - {series: 'streamcpd_messages_total{job="s"}', values: 500x20}
    alert_rule_test:
      - {eval_time: 6m, alertname: StreamcpdStalled}
      - eval_time: 7m
        alertname: StreamcpdStalled
        exp_alerts:
          - exp_labels: {job: s, instance: a, topic: t, partition: "2", severity: critical, about: service}
            exp_annotations: {summary: a is not reading t-2}
      - eval_time: 10m
        alertname: StreamcpdLagging
        exp_alerts:
          - exp_labels: {job: s, severity: warning, about: service}
            exp_annotations: {summary: 10k messages are waiting}

  - name: rejects
    interval: 1m
    input_series:
      - {series: 'streamcpd_rejects_total{job="s", reason="too_large"}', values: 0 0 1x30}
      - {series: 'streamcpd_rejects_total{job="s", reason="sensor_limit"}', values: 0+5x30}
    alert_rule_test:
      - eval_time: 3m
        alertname: StreamcpdRejecting
        exp_alerts:
          - exp_labels: {job: s, reason: too_large, severity: warning, about: service}
            exp_annotations: {summary: Unreadable messages go to the dead-letter topic (too_large)}
      - {eval_time: 15m, alertname: StreamcpdRejecting}
      - eval_time: 3m
        alertname: StreamcpdRefusingSensors
        exp_alerts:
          - exp_labels: {job: s, reason: sensor_limit, severity: critical, about: service}
            exp_annotations: {summary: Readable messages are not being watched (sensor_limit)}

  - name: state that was lost before the first scrape fires, and ends
    interval: 1m
    input_series:
      - {series: 'streamcpd_state_problems_total{job="s", cause="retention"}', values: 1x60}
    alert_rule_test:
      - eval_time: 1m
        alertname: StreamcpdStateLost
        exp_alerts:
          - exp_labels: {job: s, cause: retention, severity: warning, about: service}
            exp_annotations: {summary: Stored state did not fit (retention); the log has the details}
      - {eval_time: 40m, alertname: StreamcpdStateLost}

  - name: the other troubles of the service
    interval: 1m
    input_series:
      - {series: 'up{job="streamcpd"}', values: 0x20}
      - {series: 'streamcpd_missing_topic{topic="t"}', values: 1x20}
      - {series: 'streamcpd_forbidden_topic{topic="u"}', values: 1x20}
      - {series: streamcpd_partition_blocked, values: 1x20}
      - {series: streamcpd_partition_compacted, values: 1x20}
      - {series: streamcpd_split_sensors, values: 2x20}
      - {series: streamcpd_archive_failing, values: 1x20}
      - {series: streamcpd_checkpoint_age_seconds, values: 1800+60x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="StreamcpdDown"}', value: 1}
          - {labels: '{alertname="StreamcpdTopicMissing"}', value: 1}
          - {labels: '{alertname="StreamcpdTopicForbidden"}', value: 1}
          - {labels: '{alertname="StreamcpdInputBlocked"}', value: 1}
          - {labels: '{alertname="StreamcpdInputCompacted"}', value: 1}
          - {labels: '{alertname="StreamcpdSplitSensors"}', value: 1}
          - {labels: '{alertname="StreamcpdArchiveFailing"}', value: 1}
          - {labels: '{alertname="StreamcpdCheckpointOld"}', value: 1}
