# docs/resegment.md says what to do about each alert.
groups:
  - name: streamcpd-resegment
    rules:
      - alert: ResegmentDown
        expr: up{job="resegment"} == 0
        for: 10m
        labels: {severity: warning, about: service}
        annotations:
          summary: "An offline worker does not answer"
      - alert: ResegmentFailing
        expr: sum by (job, part) (increase(streamcpd_resegment_failures_total[10m])) > 3
        for: 10m
        labels: {severity: warning, about: service}
        annotations:
          summary: "An offline worker keeps failing on a {{ $labels.part }}"
      - alert: ResegmentBehind
        expr: sum by (job) (min_over_time(streamcpd_resegment_backlog_rows[1h])) > 0
        for: 1h
        labels: {severity: warning, about: service}
        annotations:
          summary: "The offline workers have not caught up with the archive for an hour"
