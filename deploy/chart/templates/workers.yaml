{{- $served := list }}
{{- range $pool, $_ := .Values.workers }}
{{- if .enabled }}
{{- $served = concat $served .queues }}
{{- $this := dict "root" $ "component" (printf "worker-%s" $pool) "autoscaling" .autoscaling "queues" .queues }}
{{- $image := ternary $.Values.images.workerCuda $.Values.images.worker (eq .device "cuda") }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "druthers.metadata" $this | nindent 2 }}
spec:
  {{- if not .autoscaling.enabled }}
  replicas: {{ .replicas }}
  {{- end }}
  strategy:
    {{- /* A new GPU pod could wait for ever for the device that the old one holds. */}}
    rollingUpdate: { maxUnavailable: {{ ternary 1 0 (eq .device "cuda") }} }
  selector:
    matchLabels: {{- include "druthers.selector" $this | nindent 6 }}
  template:
    metadata:
      labels: {{- include "druthers.selector" $this | nindent 8 }}
      annotations:
        checksum/secrets: {{ omit $.Values.secrets "apiKeys" | toJson | sha256sum }}
    spec:
      {{- include "druthers.pod" (merge (dict "user" 10001 "scheduling" .scheduling) $this) | nindent 6 }}
      terminationGracePeriodSeconds: {{ .terminationGracePeriodSeconds }}
      containers:
        - name: worker
          {{- include "druthers.container" (dict "root" $ "image" $image "resources" .resources) | nindent 10 }}
          args:
            - worker
            - --queues={{ join "," .queues }}
            - --processes={{ .processes }}
            - --device={{ .device }}
            - --ready-file=/tmp/ready
          env: {{- include "druthers.env" $ | nindent 12 }}
          startupProbe:
            {{- include "druthers.heartbeat" 15 | nindent 12 }}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            {{- include "druthers.heartbeat" 15 | nindent 12 }}
            periodSeconds: 5
          # The heartbeat also stops while Redis is down, and an outage should not restart every worker.
          livenessProbe:
            {{- include "druthers.heartbeat" 600 | nindent 12 }}
            periodSeconds: 30
          volumeMounts: {{- include "druthers.mounts" $ | nindent 12 }}
      volumes: {{- include "druthers.volumes" $ | nindent 8 }}
---
{{ include "druthers.disruptionBudget" $this }}
{{- if .autoscaling.enabled }}
---
{{ include (ternary "druthers.queueScaler" "druthers.cpuScaler" $.Values.keda.enabled) $this }}
{{- end }}
{{- end }}
{{- end }}

{{- range list "questions" "populations" }}
  {{- if not (has . $served) }}
    {{- fail (printf "no enabled pool under workers takes the %s queue" .) }}
  {{- end }}
{{- end }}
