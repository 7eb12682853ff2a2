# Signs that the messages are misunderstood. docs/inputs.md says more of each mend.
groups:
  - name: streamcpd-input
    rules:
      - alert: StreamcpdNewSensorEveryMessage
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="new_sensors"}[15m])) > 0
        # Longer than the others, since a slow fleet's first round looks the same.
        for: 1h
        labels: {severity: warning, about: service}
        annotations:
          summary: "Nearly every message makes a new sensor; set --key to the field that names the sensor, or to none"
      - alert: StreamcpdMostRowsLate
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="late"}[15m])) > 0
        for: 20m
        labels: {severity: warning, about: service}
        annotations:
          summary: "Most rows are late and are not analysed; set --time, or --key if sensors are mixed"
      - alert: StreamcpdSeriesMixed
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="repeated_times"}[15m])) > 0
        for: 20m
        labels: {severity: warning, about: service}
        annotations:
          summary: "One channel takes several values at one time; set --key or --channel, or else --time"
      - alert: StreamcpdListLabelsChange
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="changing_labels"}[15m])) > 0
        for: 20m
        labels: {severity: warning, about: service}
        annotations:
          summary: "One series has records with different labels; set --naming to labels"
      - alert: StreamcpdUnitsChange
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="changing_units"}[15m])) > 0
        for: 20m
        labels: {severity: warning, about: service}
        annotations:
          summary: "A channel's unit changes to one that cannot be converted; set --channel if series are mixed"
      - alert: StreamcpdImplausibleTimes
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="implausible_times"}[15m])) > 0
        for: 20m
        labels: {severity: warning, about: service}
        annotations:
          summary: "The times lie far in the future; set time_format or --time"
      - alert: StreamcpdOnlyConstants
        expr: sum by (job) (increase(streamcpd_doubtful_readings_total{kind="constant"}[15m])) > 0
        for: 20m
        labels: {severity: warning, about: service}
        annotations:
          summary: "Only constants are being watched; set --value to the measurements"
