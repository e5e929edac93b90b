{{/* Templates that are about one component take (dict "root" $ "component" NAME). */}}

{{/* Short enough to leave room for the longest component's name. */}}
{{- define "druthers.name" -}}
{{- ternary .Release.Name (printf "%s-druthers" .Release.Name) (contains "druthers" .Release.Name) | trunc 43 | trimSuffix "-" -}}
{{- end }}

{{- define "druthers.secretName" -}}
{{- .Values.secrets.existing | default (include "druthers.name" .) -}}
{{- end }}

{{- define "druthers.releaseSelector" -}}
app.kubernetes.io/name: druthers
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "druthers.selector" -}}
{{ include "druthers.releaseSelector" .root }}
app.kubernetes.io/component: {{ .component }}
{{- end }}

{{/* An object is named after its component unless "name" says otherwise. */}}
{{- define "druthers.metadata" -}}
name: {{ .name | default (printf "%s-%s" (include "druthers.name" .root) .component) }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "druthers.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
{{- end }}
