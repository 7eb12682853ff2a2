apiVersion: 1
providers:
  - {name: streamcpd, type: file, options: {path: /etc/grafana/dashboards}}
