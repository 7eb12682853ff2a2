# As prometheus.yml, but for programs that all run on this machine. See docs/operations.md.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files: [rules.yml, input-rules.yml]
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]
scrape_configs:
  - job_name: streamcpd
    static_configs:
      - targets: ["127.0.0.1:9464"]
