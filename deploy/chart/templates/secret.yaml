{{- /* Secrets are checked here and not in the schema, whose errors would print them. */}}
{{- with .Values.secrets }}
{{- if .existing }}
  {{- if or .apiKeys .redisPassword .redisUrl .brokerUrl }}
    {{- fail "secrets.existing replaces the other values under secrets: set one or the others" }}
  {{- end }}
{{- else }}
  {{- if not .apiKeys }}
    {{- fail "set secrets.apiKeys to a list of NAMESPACE:KEY, or name a Secret in secrets.existing" }}
  {{- end }}
  {{- range $index, $entry := .apiKeys }}
    {{- if not (regexMatch "^[[:alnum:]][\\w.-]*:[!-+--~]{16,}$" $entry) }}
      {{- fail (printf "secrets.apiKeys[%d] is not NAMESPACE:KEY with a key of 16 or more characters" $index) }}
    {{- end }}
  {{- end }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "druthers.metadata" (dict "root" $ "component" "secrets" "name" (include "druthers.name" $)) | nindent 2 }}
data:
  api-keys: {{ join "," .apiKeys | b64enc }}
  {{- if $.Values.redis.bundled }}
    {{- if or .redisUrl .brokerUrl }}
      {{- fail "secrets.redisUrl and secrets.brokerUrl need redis.bundled=false" }}
    {{- else if not (regexMatch "^[\\w-]{16,}$" .redisPassword) }}
      {{- fail "set secrets.redisPassword to 16 or more letters, digits, - and _" }}
    {{- end }}
  redis-password: {{ b64enc .redisPassword }}
  {{- else }}
  redis-url: {{ required "redis.bundled=false needs secrets.redisUrl" .redisUrl | b64enc }}
    {{- with .brokerUrl }}
  broker-url: {{ b64enc . }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}
