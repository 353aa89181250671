{{- define "residex.fullname" -}}
{{- (contains "residex" .Release.Name | ternary .Release.Name (printf "%s-residex" .Release.Name)) | trunc 44 | trimSuffix "-" -}}
{{- end }}

{{- /* Takes a list of the root and a component. */}}
{{- define "residex.selector" -}}
app.kubernetes.io/name: residex
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "residex.metadata" -}}
{{- $root := first . -}}
name: {{ include "residex.fullname" $root }}-{{ last . }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "residex.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
{{- end }}

{{- define "residex.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "residex.tokensSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-tokens" (include "residex.fullname" .)) }}
{{- end }}

{{- /* Empty for an external Redis that has no password. */}}
{{- define "residex.redisSecret" -}}
{{ .Values.redis.existingSecret | default (empty .Values.redis.url | ternary (printf "%s-redis" (include "residex.fullname" .)) "") }}
{{- end }}

{{- /* Where the Prometheus that KEDA asks runs. Empty without KEDA, or if that is not known to be another namespace. */}}
{{- define "residex.prometheusNamespace" -}}
{{- with .Values.worker.autoscaling }}
{{- if eq .kind "keda" }}
{{- $service := "^https?://[^.:/]+\\.([^.:/]+)(\\.svc(\\.[^:/]*)?)?([:/].*)?$" }}
{{- $named := regexMatch $service .prometheusAddress | ternary (regexReplaceAll $service .prometheusAddress "${1}") "" }}
{{- .prometheusNamespace | default $named }}
{{- end }}
{{- end }}
{{- end }}
