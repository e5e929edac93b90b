{{- $this := dict "root" . "component" "redis" }}
{{- with .Values.redis }}
{{- if .bundled }}
# One replica, so a disruption budget could only block the draining of its node.
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "druthers.metadata" $this | nindent 2 }}
spec:
  serviceName: {{ include "druthers.name" $ }}-redis
  replicas: 1
  selector:
    matchLabels: {{- include "druthers.selector" $this | nindent 6 }}
  template:
    metadata:
      labels: {{- include "druthers.selector" $this | nindent 8 }}
      annotations:
        checksum/secrets: {{ sha256sum $.Values.secrets.redisPassword }}
    spec:
      {{- include "druthers.pod" (merge (dict "user" 999 "scheduling" .scheduling) $this) | nindent 6 }}
      containers:
        - name: redis
          {{- include "druthers.container" (dict "root" $ "image" $.Values.images.redis "resources" .resources) | nindent 10 }}
          # The configuration goes through standard input to keep the password out of the process list.
          command:
            - sh
            - -c
            - |
              exec redis-server - <<END
              bind 0.0.0.0
              port 6379
              requirepass "${REDISCLI_AUTH:?redis-password is empty}"
              dir /data
              appendonly yes
              appendfsync always
              save ""
              maxmemory {{ .maxMemory }}
              maxmemory-policy noeviction
              END
          env:
            - name: REDISCLI_AUTH
              valueFrom: { secretKeyRef: { name: {{ include "druthers.secretName" $ | quote }}, key: redis-password } }
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            exec: { command: [sh, -c, "redis-cli -p 6379 ping | grep -q PONG"] }
            periodSeconds: 2
            timeoutSeconds: 5
          # Redis takes connections while it loads its data, but does not answer PONG.
          livenessProbe:
            tcpSocket: { port: redis }
            periodSeconds: 10
            failureThreshold: 6
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .storage }} }
---
apiVersion: v1
kind: Service
metadata: {{- include "druthers.metadata" $this | nindent 2 }}
spec:
  selector: {{- include "druthers.selector" $this | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
{{- end }}
{{- end }}
