# promtool test rules deploy/prometheus/incidents.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: an incident fires through an outage and a handover, and ends only when it is resolved
    interval: 1m
    input_series:
      - series: streamcpd_tracking_incidents{job="s", instance="a", group="g"}
        values: 1 1 1 1 stale
      - series: streamcpd_incident_open{job="s", instance="a", group="g", incident="i", page="1", severity="critical", sensor="pump7"}
        values: _ 1 1 1 stale
      - series: streamcpd_incident_info{job="s", instance="a", incident="i", page="1", summary="pump7 fell", sensors="pump7, pump8", started="10:30", url="http://link"}
        values: _ 1 1 1 stale
      - series: streamcpd_tracking_incidents{job="s", instance="b", group="g"}
        values: 0x119 1x20
      - series: streamcpd_incident_open{job="s", instance="b", group="g", incident="i", page="1", severity="critical", sensor="pump7"}
        values: _x120 1x4 stale
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="SensorIncident"}[3h]) == bool 124
        eval_time: 130m
        exp_samples:
          - labels: '{alertname="SensorIncident", alertstate="firing", about="sensor", job="s", group="g", incident="i", page="1", severity="critical", sensor="pump7"}'
            value: 1
    alert_rule_test:
      - {eval_time: 0m, alertname: SensorIncident}
      - eval_time: 100m
        alertname: SensorIncident
        exp_alerts:
          - exp_labels: {job: s, group: g, incident: i, page: "1", severity: critical, sensor: pump7, about: sensor}
            exp_annotations: {summary: pump7 fell, sensors: "pump7, pump8", started: "10:30", url: "http://link"}
      - {eval_time: 126m, alertname: SensorIncident}
      - eval_time: 100m
        alertname: StreamcpdIncidentsUntracked
        exp_alerts:
          - exp_labels: {job: s, group: g, severity: critical, about: service}
            exp_annotations: {summary: No worker of g makes alerts into incidents}
      - {eval_time: 126m, alertname: StreamcpdIncidentsUntracked}

  - name: a receiver that is down, and one that refuses
    interval: 1m
    input_series:
      - {series: 'streamcpd_notification_age_seconds{job="s", receiver="webhook-1"}', values: 0+60x10}
      - {series: 'streamcpd_notifications_total{job="s", receiver="webhook-2", outcome="dropped"}', values: 0x7 1x3}
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamcpdNotDelivering}
      - eval_time: 10m
        alertname: StreamcpdNotDelivering
        exp_alerts:
          - exp_labels: {job: s, receiver: webhook-1, severity: critical, about: service}
            exp_annotations: {summary: Incidents do not reach webhook-1}
          - exp_labels: {job: s, receiver: webhook-2, severity: critical, about: service}
            exp_annotations: {summary: Incidents do not reach webhook-2}
