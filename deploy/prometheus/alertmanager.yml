# As it stands, alerts show on Alertmanager's page. Fill in the receivers to be told of them.
route:
  receiver: operators
  group_by: [alertname, job]
  routes:
    # Prometheus's copy of an incident that `streamcpd run --alertmanager` has sent here itself.
    - matchers: [direct="true"]
      receiver: nobody
    - matchers: [about="sensor"]
      receiver: plant
      group_by: [alertname, job, group, incident]
      # The service has already waited for an incident's alerts, and it paces its updates.
      group_wait: 1s
      group_interval: 10s

receivers:
  - name: nobody
  - name: plant
    # webhook_configs:
    #   - url: https://example.org/sensor-alerts
    # slack_configs:
    #   - api_url: https://hooks.slack.com/services/YOUR/WEBHOOK/PATH
    #     send_resolved: true
    #     # Slack takes <...> for a mention or a link, so &, < and > in names are escaped.
    #     title: &title '[{{ .Status }}] {{ .CommonAnnotations.summary
    #       | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" }}'
    #     fallback: *title
    #     title_link: '{{ .CommonAnnotations.url }}'
    #     text: |-
    #       Began {{ .CommonAnnotations.started }}
    #       {{- range .Alerts }}
    #       {{ .Labels.severity }}: {{ .Annotations.sensors | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" }}
    #       {{- end }}
    #     mrkdwn_in: [pretext]
  - name: operators
    # email_configs:
    #   - {to: oncall@example.org, from: streamcpd@example.org, smarthost: "mail.example.org:587"}

inhibit_rules:
  # These two follow from a worker that does not read.
  - source_matchers: [alertname=~"StreamcpdDown|StreamcpdStalled"]
    target_matchers: [alertname=~"StreamcpdLagging|StreamcpdCheckpointOld"]
    equal: [job]
