{{- $this := dict "root" . "component" "service" }}
{{- $name := include "druthers.name" . }}
{{- with .Values.service }}
{{- if and .tls.mutual (not .tls.secret) }}
  {{- fail "service.tls.mutual needs service.tls.secret" }}
{{- end }}
{{- $alive := "grpc: { port: 50051, service: liveness }" }}
{{- $ready := "grpc: { port: 50051, service: readiness }" }}
{{- if .tls.secret }}
  {{- /* The kubelet's gRPC probe has no certificate to show or check. The metrics port opens after the API's. */}}
  {{- $alive = "httpGet: { port: metrics, path: /metrics }" }}
  {{- $ready = $alive }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "druthers.metadata" $this | nindent 2 }}
spec:
  {{- if not .autoscaling.enabled }}
  replicas: {{ .replicas }}
  {{- end }}
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  selector:
    matchLabels: {{- include "druthers.selector" $this | nindent 6 }}
  template:
    metadata:
      labels: {{- include "druthers.selector" $this | nindent 8 }}
      annotations:
        checksum/secrets: {{ toJson $.Values.secrets | sha256sum }}
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      {{- include "druthers.pod" (merge (dict "user" 10001 "scheduling" .scheduling) $this) | nindent 6 }}
      # 5 s for the pod to leave the load balancers, 20 s to drain, and some to spare.
      terminationGracePeriodSeconds: 35
      containers:
        - name: service
          {{- include "druthers.container" (dict "root" $ "image" $.Values.images.service "resources" .resources) | nindent 10 }}
          args: [serve]
          env:
            {{- include "druthers.env" $ | nindent 12 }}
            - name: DRUTHERS_API_KEYS
              valueFrom: { secretKeyRef: { name: {{ include "druthers.secretName" $ | quote }}, key: api-keys } }
            - { name: DRUTHERS_LISTEN, value: "0.0.0.0:50051" }
            - { name: DRUTHERS_HTTP, value: "0.0.0.0:8080" }
            - { name: DRUTHERS_METRICS, value: "0.0.0.0:9090" }
            - { name: DRUTHERS_CONNECTION_AGE, value: {{ int .connectionAgeSeconds | quote }} }
            {{- with .corsOrigins }}
            - { name: DRUTHERS_CORS_ORIGINS, value: {{ join "," . | quote }} }
            {{- end }}
            {{- with .rateLimit }}
            - { name: DRUTHERS_RATE_LIMIT, value: {{ int . | quote }} }
            {{- end }}
            {{- with .retentionDays }}
            - { name: DRUTHERS_RETENTION_DAYS, value: {{ quote . }} }
            {{- end }}
            {{- if .tls.secret }}
            - { name: DRUTHERS_TLS_CERT, value: /etc/druthers/tls/tls.crt }
            - { name: DRUTHERS_TLS_KEY, value: /etc/druthers/tls/tls.key }
            {{- end }}
            {{- if .tls.mutual }}
            - { name: DRUTHERS_TLS_CLIENT_CA, value: /etc/druthers/tls/ca.crt }
            {{- end }}
            {{- with .env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
            - { name: metrics, containerPort: 9090 }
          # The ports open only once Redis has answered.
          startupProbe:
            {{ $alive }}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            {{ $ready }}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            {{ $alive }}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] }
          volumeMounts:
            {{- include "druthers.mounts" $ | nindent 12 }}
            {{- if .tls.secret }}
            - { name: tls, mountPath: /etc/druthers/tls, readOnly: true }
            {{- end }}
      volumes:
        {{- include "druthers.volumes" $ | nindent 8 }}
        {{- with .tls.secret }}
        - { name: tls, secret: { secretName: {{ quote . }} } }
        {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "druthers.metadata" (merge (dict "name" $name) $this) | nindent 2 }}
  annotations: {{- toYaml .annotations | nindent 4 }}
spec:
  type: {{ .type }}
  selector: {{- include "druthers.selector" $this | nindent 4 }}
  ports:
    - { name: grpc, port: 50051, targetPort: grpc, appProtocol: {{ if .tls.secret }}tls{{ else }}kubernetes.io/h2c{{ end }} }
    - { name: http, port: 8080, targetPort: http }
---
# One address for each replica, for clients that spread their calls by themselves.
apiVersion: v1
kind: Service
metadata: {{- include "druthers.metadata" (merge (dict "name" (printf "%s-headless" $name)) $this) | nindent 2 }}
spec:
  clusterIP: None
  # Clients skip a replica that is not listening. An empty DNS answer would keep them away after Redis is back.
  publishNotReadyAddresses: true
  selector: {{- include "druthers.selector" $this | nindent 4 }}
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
---
{{ include "druthers.disruptionBudget" $this }}
{{- if .autoscaling.enabled }}
---
{{ include "druthers.cpuScaler" (merge (dict "autoscaling" .autoscaling) $this) }}
{{- end }}
{{- end }}
{{- if .Values.podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "druthers.metadata" $this | nindent 2 }}
    {{- with .Values.podMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels: {{- include "druthers.selector" $this | nindent 6 }}
  podMetricsEndpoints:
    - { port: metrics, interval: 15s }
{{- end }}
