# Set the image and the archive, then: kubectl apply -f deploy/resegment/kubernetes.yaml
# It shares the service's optional Secret. Run at most one pod for each partition of the alerts.
apiVersion: apps/v1
kind: Deployment
metadata: {name: streamcpd-resegment}
spec:
  replicas: 1
  selector:
    matchLabels: &labels {app.kubernetes.io/name: streamcpd-resegment}
  template:
    metadata: {labels: *labels}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: resegment
          image: streamcpd:0.1.0
          args:
            - resegment
            - --brokers=kafka:9092
            - --archive=s3://my-bucket/readings
            - --alerts-topic=alerts
            - --verdicts-topic=verdicts
            - --metrics-host=0.0.0.0
            - --metrics-port=9465
          envFrom: [secretRef: {name: streamcpd, optional: true}]
          ports: [{name: metrics, containerPort: 9465}]
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, initialDelaySeconds: 60, timeoutSeconds: 10}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, timeoutSeconds: 10}
          resources: {requests: {cpu: 500m, memory: 768Mi}, limits: {memory: 2Gi}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts: [{name: cache, mountPath: /var/cache/streamcpd}, {name: tmp, mountPath: /tmp}]
      volumes: [{name: cache, emptyDir: {}}, {name: tmp, emptyDir: {}}]
