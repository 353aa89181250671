{{- $scaling := .Values.worker.autoscaling }}
{{- $args := list "worker" (printf "--workers=%d" (int .Values.worker.slots)) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "residex.metadata" (list . "worker") | nindent 2 }}
spec:
  {{- if eq $scaling.kind "none" }}
  replicas: {{ .Values.worker.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "residex.selector" (list . "worker") | nindent 6 }}
  template:
    {{- include "residex.pod" (dict "root" . "component" "worker" "args" $args "secrets" (dict)) | nindent 4 }}
{{- if eq $scaling.kind "hpa" }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "residex.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "residex.fullname" . }}-worker}
  minReplicas: {{ max 1 $scaling.minReplicas }}
  maxReplicas: {{ $scaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $scaling.cpuPercent }}}
{{- else if eq $scaling.kind "keda" }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "residex.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef: {name: {{ include "residex.fullname" . }}-worker}
  minReplicaCount: {{ $scaling.minReplicas }}
  maxReplicaCount: {{ $scaling.maxReplicas }}
  triggers:
    - type: prometheus
      metadata:
        serverAddress: {{ required "keda needs worker.autoscaling.prometheusAddress" $scaling.prometheusAddress | quote }}
        # Every pod reports the same queue, so their figures are not added up.
        query: {{ printf "sum(max by (priority) (residex_queue_depth{namespace=%q}))" .Release.Namespace | quote }}
        threshold: {{ $scaling.tasksPerPod | quote }}
{{- end }}
