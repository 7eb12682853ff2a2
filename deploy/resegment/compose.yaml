# Adds the offline worker to the stack:
#   docker compose -f deploy/compose.yaml -f deploy/resegment/compose.yaml up
# Paths are relative to deploy/, where the first file is.
services:
  resegment:
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [resegment]
    restart: unless-stopped
    depends_on: [kafka]
    environment:
      STREAMCPD_BROKERS: kafka:19092
      STREAMCPD_CONNECT_TIMEOUT: "120"
      STREAMCPD_ALERTS_TOPIC: alerts
      STREAMCPD_VERDICTS_TOPIC: verdicts
      STREAMCPD_ARCHIVE: /var/lib/streamcpd/archive
      # The image's health check asks this port.
      STREAMCPD_METRICS_PORT: "9464"
    volumes: ["archive:/var/lib/streamcpd:ro"]

  prometheus:
    command: [--config.file=/etc/resegment/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes: ["./resegment:/etc/resegment:ro"]
