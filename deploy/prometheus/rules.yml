# docs/monitoring.md says what to do about each alert.
groups:
  - name: streamcpd-sensors
    rules:
      - alert: SensorChanged
        # The range bridges a restart or a handover, so that one change fires once.
        expr: max by (job, sensor, channel, kind) (max_over_time(streamcpd_change_timestamp_seconds[1m]))
        labels: {severity: warning, about: sensor}
        annotations:
          summary: "{{ $labels.sensor }} changed ({{ $labels.kind }}{{ with $labels.channel }} of {{ . }}{{ end }})"
      - alert: SensorSilent
        expr: time() - max by (job, sensor) (streamcpd_silence_timestamp_seconds)
        for: 2m
        labels: {severity: warning, about: sensor}
        annotations:
          summary: "{{ $labels.sensor }} has sent nothing for {{ $value | humanizeDuration }}"
      - alert: TooManySensorsToName
        expr: sum by (job, what) (streamcpd_unnamed) > 0
        labels: {severity: warning, about: sensor}
        annotations:
          summary: "More sensors show {{ $labels.what }} than the metrics can name"

  - name: streamcpd-service
    rules:
      - alert: StreamcpdDown
        expr: up{job=~"streamcpd.*"} == 0 or streamcpd_worker_up == 0 or absent(up{job=~"streamcpd.*"})
        for: 2m
        labels: {severity: critical, about: service}
        annotations:
          summary: "A worker does not answer"
      - alert: StreamcpdStalled
        expr: streamcpd_progress_age_seconds > 60 or streamcpd_partition_live == 0 or streamcpd_in_group == 0
        for: 5m
        labels: {severity: critical, about: service}
        annotations:
          summary: "{{ $labels.instance }} is not reading{{ with $labels.topic }} {{ . }}-{{ $labels.partition }}{{ end }}"
      - alert: StreamcpdTopicMissing
        expr: max by (job, topic) (streamcpd_missing_topic)
        for: 10m
        labels: {severity: warning, about: service}
        annotations:
          summary: "The topic {{ $labels.topic }} does not exist"
      - alert: StreamcpdTopicForbidden
        expr: max by (job, topic) (streamcpd_forbidden_topic)
        for: 2m
        labels: {severity: critical, about: service}
        annotations:
          summary: "Kafka does not allow the service to read {{ $labels.topic }}"
      - alert: StreamcpdInputBlocked
        expr: max by (job, topic, partition) (streamcpd_partition_blocked) > 0
        for: 2m
        labels: {severity: critical, about: service}
        annotations:
          summary: "A producer's open transaction blocks {{ $labels.topic }}-{{ $labels.partition }}"
      - alert: StreamcpdInputCompacted
        expr: max by (job, topic) (streamcpd_partition_compacted) > 0
        labels: {severity: warning, about: service}
        annotations:
          summary: "Kafka compacts {{ $labels.topic }}, and so deletes readings that are not yet read"
      - alert: StreamcpdLagging
        # More than a minute of work is waiting.
        expr: |
          sum by (job) (streamcpd_lag_messages) > 1000
            and sum by (job) (streamcpd_lag_messages) > 60 * sum by (job) (rate(streamcpd_messages_total[5m]))
        for: 5m
        labels: {severity: warning, about: service}
        annotations:
          summary: "{{ $value | humanize }} messages are waiting"
      - alert: StreamcpdRejecting
        expr: sum by (job, reason) (increase(streamcpd_rejects_total{reason!~"no_key|key_changed|.*_limit"}[10m])) > 0
        labels: {severity: warning, about: service}
        annotations:
          summary: "Unreadable messages go to the dead-letter topic ({{ $labels.reason }})"
      - alert: StreamcpdRefusingSensors
        expr: sum by (job, reason) (increase(streamcpd_rejects_total{reason=~"no_key|key_changed|.*_limit"}[10m])) > 0
        labels: {severity: critical, about: service}
        annotations:
          summary: "Readable messages are not being watched ({{ $labels.reason }})"
      - alert: StreamcpdSplitSensors
        expr: sum by (job) (streamcpd_split_sensors) > 0
        for: 15m
        labels: {severity: warning, about: service}
        annotations:
          summary: "Some sensors arrive on more than one partition"
      - alert: StreamcpdArchiveFailing
        expr: max by (job) (streamcpd_archive_failing) > 0
        for: 5m
        labels: {severity: critical, about: service}
        annotations:
          summary: "The archive cannot be written; mend it within the topic's retention"
      - alert: StreamcpdCheckpointOld
        expr: max by (job) (streamcpd_checkpoint_age_seconds) > 1800
        for: 5m
        labels: {severity: warning, about: service}
        annotations:
          summary: "No checkpoint for {{ $value | humanizeDuration }}"
      - alert: StreamcpdStateLost
        # These are counted as a worker starts, often before its first scrape, so a rise is not enough.
        expr: |
          sum by (job, cause) (
            increase(streamcpd_state_problems_total[30m]) > 0
              or (streamcpd_state_problems_total > 0 unless streamcpd_state_problems_total offset 30m <= streamcpd_state_problems_total)
          )
        labels: {severity: warning, about: service}
        annotations:
          summary: "Stored state did not fit ({{ $labels.cause }}); the log has the details"
