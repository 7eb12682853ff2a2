# Set the image and the configuration, then: kubectl apply -f deploy/kubernetes
# Passwords and the object store's keys come from an optional Secret:
#   kubectl create secret generic streamcpd --from-env-file=secrets.env
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamcpd
data:
  streamcpd.toml: |
    brokers = "kafka:9092"
    topic = "readings"
    alerts_topic = "alerts"
    # alertmanager = "http://alertmanager:9093"
    # Links in notifications lead here, so it should reach the Service below.
    # external_url = "https://streamcpd.example.org"
    # A partition moves between pods, so they must all see the same archive.
    # archive = "s3://my-bucket/readings"
---
# All state is in Kafka, so pods need no identity and no disk. Run at most one for each partition.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamcpd
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: streamcpd}
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: streamcpd}
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set STREAMCPD_* variables of its own, which read as options.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: streamcpd
          image: streamcpd:0.1.0
          args: [run, --config, /etc/streamcpd/streamcpd.toml]
          envFrom:
            - secretRef: {name: streamcpd, optional: true}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 24
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1536Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/streamcpd, readOnly: true}
            - {name: cache, mountPath: /var/cache/streamcpd}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: streamcpd}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
# Its name resolves to every pod, for Prometheus's dns_sd_configs or a ServiceMonitor.
apiVersion: v1
kind: Service
metadata:
  name: streamcpd
  labels: {app.kubernetes.io/name: streamcpd}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: streamcpd}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamcpd
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: streamcpd}
