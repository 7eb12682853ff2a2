# docs/monitoring.md says what to do about each alert.
groups:
  - name: streamcpd-sensors
    rules:
      # While no worker is seen to track the incidents, nobody knows that one has ended. So these
      # two keep their last series through an outage or a handover, however long it takes.
      - record: streamcpd:incident_open
        expr: |
          max by (job, group, incident, page, severity, sensor, site, direct) (streamcpd_incident_open)
            or (streamcpd:incident_open unless on (job, group) streamcpd_tracking_incidents == 1)
      - record: streamcpd:incident_info
        expr: |
          topk by (incident, page) (1, streamcpd_incident_info)
            or on (incident, page) (streamcpd:incident_info and on (incident, page) streamcpd:incident_open)
      - alert: SensorIncident
        expr: streamcpd:incident_open
        labels: {about: sensor}
        annotations:
          summary: >-
            {{ range printf "streamcpd:incident_info{incident='%s',page='%s'}" $labels.incident $labels.page | query }}{{ .Labels.summary }}{{ end }}
          sensors: >-
            {{ range printf "streamcpd:incident_info{incident='%s',page='%s'}" $labels.incident $labels.page | query }}{{ .Labels.sensors }}{{ end }}
          started: >-
            {{ range printf "streamcpd:incident_info{incident='%s',page='%s'}" $labels.incident $labels.page | query }}{{ .Labels.started }}{{ end }}
          url: >-
            {{ range printf "streamcpd:incident_info{incident='%s',page='%s'}" $labels.incident $labels.page | query }}{{ .Labels.url }}{{ end }}
      - alert: StreamcpdIncidentsUntracked
        expr: max by (job, group) (streamcpd_tracking_incidents) == 0
        for: 10m
        labels: {severity: critical, about: service}
        annotations:
          summary: "No worker of {{ $labels.group }} makes alerts into incidents"
      - alert: StreamcpdNotDelivering
        expr: |
          max by (job, receiver) (streamcpd_notification_age_seconds) > 300
            or sum by (job, receiver) (increase(streamcpd_notifications_total{outcome="dropped"}[30m])) > 0
        labels: {severity: critical, about: service}
        annotations:
          summary: "Incidents do not reach {{ $labels.receiver }}"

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
