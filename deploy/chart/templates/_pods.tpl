{{/* What every pod's spec has. Also takes "user" and "scheduling". */}}
{{- define "druthers.pod" -}}
automountServiceAccountToken: false
# Service links would add variables such as DRUTHERS_REDIS_PORT, and DRUTHERS_* is where the flags are read from.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ .user }}
  runAsGroup: {{ .user }}
  fsGroup: {{ .user }}
  seccompProfile: { type: RuntimeDefault }
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "druthers.selector" . | nindent 8 }}
{{- with .root.Values.images.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
{{- with .scheduling }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* What every container has. Takes "root", "image" and "resources". */}}
{{- define "druthers.container" -}}
image: {{ .image | quote }}
imagePullPolicy: {{ .root.Values.images.pullPolicy }}
resources: {{- toYaml .resources | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/* The variables that the service and the workers share. */}}
{{- define "druthers.env" -}}
{{- $secret := include "druthers.secretName" . | quote -}}
- { name: DRUTHERS_LOG_LEVEL, value: {{ .Values.logLevel }} }
{{- if .Values.redis.bundled }}
- name: REDIS_PASSWORD
  valueFrom: { secretKeyRef: { name: {{ $secret }}, key: redis-password } }
- name: DRUTHERS_REDIS
  value: redis://:$(REDIS_PASSWORD)@{{ include "druthers.name" . }}-redis:6379
{{- else }}
- name: DRUTHERS_REDIS
  valueFrom: { secretKeyRef: { name: {{ $secret }}, key: redis-url } }
- name: DRUTHERS_BROKER
  valueFrom: { secretKeyRef: { name: {{ $secret }}, key: broker-url, optional: true } }
{{- end }}
{{- end }}

{{- define "druthers.mounts" -}}
- { name: tmp, mountPath: /tmp }
{{- if .Values.redis.caSecret }}
- { name: redis-ca, mountPath: /etc/druthers/redis, readOnly: true }
{{- end }}
{{- end }}

{{- define "druthers.volumes" -}}
- { name: tmp, emptyDir: {} }
{{- with .Values.redis.caSecret }}
- name: redis-ca
  secret: { secretName: {{ . | quote }}, items: [{ key: ca.crt, path: ca.crt }] }
{{- end }}
{{- end }}

{{/* Passes if the worker has touched its ready file within so many seconds. */}}
{{- define "druthers.heartbeat" -}}
exec:
  command: [sh, -c, "find /tmp/ready -newermt '-{{ . }} seconds' | grep -q ."]
timeoutSeconds: 5
{{- end }}
