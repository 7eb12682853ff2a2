# For the hosts of compose.yaml.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [rules.yml, input-rules.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
scrape_configs:
  - job_name: streamcpd
    static_configs:
      - targets: ["streamcpd:9464"]
