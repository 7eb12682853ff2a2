# As it stands, alerts show on Alertmanager's page. Fill in the receivers to be told of them.
route:
  receiver: operators
  group_by: [alertname, job]
  routes:
    - matchers: [about="sensor"]
      receiver: plant
      # A fault that moves several channels of a sensor makes one message.
      group_by: [alertname, job, sensor]
      group_wait: 10s

receivers:
  - name: plant
    # webhook_configs:
    #   - url: https://example.org/sensor-alerts
  - name: operators
    # email_configs:
    #   - {to: oncall@example.org, from: streamcpd@example.org, smarthost: "mail.example.org:587"}

inhibit_rules:
  # These two follow from a worker that does not read.
  - source_matchers: [alertname=~"StreamcpdDown|StreamcpdStalled"]
    target_matchers: [alertname=~"StreamcpdLagging|StreamcpdCheckpointOld"]
    equal: [job]
