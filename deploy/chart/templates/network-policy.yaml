{{- $service := dict "root" . "component" "service" }}
{{- $redis := dict "root" . "component" "redis" }}
{{- with .Values.networkPolicy }}
{{- if .enabled }}
# Nothing comes in but what the policies below allow, and nothing goes out but to DNS and Redis.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "druthers.metadata" (dict "root" $ "component" "default") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "druthers.releaseSelector" $ | nindent 6 }}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    {{- if $.Values.redis.bundled }}
    - ports: [{ port: 6379 }]
      to:
        - podSelector:
            matchLabels: {{- include "druthers.selector" $redis | nindent 14 }}
    {{- else }}
    {{- toYaml .externalRedis | nindent 4 }}
    {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "druthers.metadata" $service | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "druthers.selector" $service | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 50051 }, { port: 8080 }]
      from: {{- toYaml .clients | nindent 8 }}
    - ports: [{ port: 9090 }]
      from: {{- toYaml .scrapers | nindent 8 }}
{{- if $.Values.redis.bundled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "druthers.metadata" $redis | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "druthers.selector" $redis | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 6379 }]
      from:
        - podSelector:
            matchLabels: {{- include "druthers.releaseSelector" $ | nindent 14 }}
{{- end }}
{{- end }}
{{- end }}
