# The stack's configuration, with the offline worker's target and rules.
global: {scrape_interval: 5s, evaluation_interval: 5s}
rule_files: [../prometheus/rules.yml, ../prometheus/input-rules.yml, rules.yml]
alerting:
  alertmanagers: [static_configs: [targets: ["alertmanager:9093"]]]
scrape_configs:
  - {job_name: streamcpd, static_configs: [targets: ["streamcpd:9464"]]}
  - {job_name: resegment, static_configs: [targets: ["resegment:9464"]]}
