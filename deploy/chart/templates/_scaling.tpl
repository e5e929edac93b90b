{{/* These take "root" and "component", and the scalers also "autoscaling". */}}

{{- define "druthers.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "druthers.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  # Every pod is unready while Redis is down, which must not hold up the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "druthers.selector" . | nindent 6 }}
{{- end }}

{{- define "druthers.cpuScaler" -}}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "druthers.metadata" . | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ include "druthers.name" .root }}-{{ .component }} }
  minReplicas: {{ .autoscaling.minReplicas }}
  maxReplicas: {{ .autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ .autoscaling.cpuPercent }} }
{{- end }}

{{/* Also takes "queues". */}}
{{- define "druthers.queueScaler" -}}
{{- $name := include "druthers.name" .root -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: {{- include "druthers.metadata" . | nindent 2 }}
spec:
  scaleTargetRef: { name: {{ $name }}-{{ .component }} }
  minReplicaCount: {{ .autoscaling.minReplicas }}
  maxReplicaCount: {{ .autoscaling.maxReplicas }}
  triggers:
    # Jobs are short, so a queue stays near empty until the workers are saturated. CPU rises before that.
    - type: cpu
      metricType: Utilization
      metadata: { value: {{ .autoscaling.cpuPercent | quote }} }
    {{- /* Nobody waits for the think-ahead queue. */}}
    {{- range without .queues "think-ahead" }}
    - type: prometheus
      metadata:
        serverAddress: {{ required "keda.enabled needs keda.prometheusUrl" $.root.Values.keda.prometheusUrl | quote }}
        # Every replica of the service reports the whole queue, hence max and not sum.
        query: max(druthers_queue_depth{queue="{{ . }}",namespace="{{ $.root.Release.Namespace }}",pod=~"{{ $name }}-service-.*"})
        threshold: {{ $.autoscaling.queueDepth | quote }}
    {{- end }}
{{- end }}
