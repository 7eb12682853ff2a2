# The whole stack on one machine, with a simulated plant: docker compose -f deploy/compose.yaml up
# Grafana is then on localhost:3000, Prometheus on 9090, Alertmanager on 9093 and Kafka on 9092.
name: streamcpd

x-streamcpd: &streamcpd
  build: {context: .., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  environment:
    STREAMCPD_BROKERS: kafka:19092
    STREAMCPD_CONNECT_TIMEOUT: "120"
  depends_on: [kafka]

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NUM_PARTITIONS: "4"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"

  streamcpd:
    <<: *streamcpd
    command: [run, --config, /etc/streamcpd.toml, --alertmanager, "http://alertmanager:9093", --external-url, "http://localhost:9464"]
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 45s
    volumes: ["./streamcpd.toml:/etc/streamcpd.toml:ro", "archive:/var/lib/streamcpd"]

  plant:
    <<: *streamcpd
    entrypoint: [sh, -c, "python /plant.py | streamcpd publish - --topic readings"]
    init: true
    healthcheck: {disable: true}
    volumes: ["./plant.py:/plant.py:ro"]

  prometheus:
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro"]

  alertmanager:
    image: prom/alertmanager:v0.27.0
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --cluster.listen-address=]
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]

  grafana:
    image: grafana/grafana:11.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/streamcpd.json
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/streamcpd.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/streamcpd.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/streamcpd.json:ro

volumes: {kafka: {}, archive: {}}
