{{- range $component := list "api" "worker" }}
{{- if $.Values.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "residex.metadata" (list $ $component) | nindent 2 }}
spec:
  maxUnavailable: {{ $.Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "residex.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- with $.Values.networkPolicy }}
{{- if .enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "residex.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "residex.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  {{- /* A rule with an empty `from` would admit everyone, so an empty list gives no rule. */}}
  {{- $rules := list }}
  {{- if and .clients (eq $component "api") }}
  {{- $rules = append $rules (dict "from" .clients "ports" (list (dict "port" "grpc"))) }}
  {{- end }}
  {{- $browsers := $.Values.console.clients | default .clients }}
  {{- if and $.Values.console.enabled $browsers (eq $component "api") }}
  {{- $rules = append $rules (dict "from" $browsers "ports" (list (dict "port" "console"))) }}
  {{- end }}
  {{- $monitors := .monitors | default list }}
  {{- with include "residex.prometheusNamespace" $ }}
  {{- $monitors = append $monitors (dict "namespaceSelector" (dict "matchLabels" (dict "kubernetes.io/metadata.name" .))) }}
  {{- end }}
  {{- if $monitors }}
  {{- $rules = append $rules (dict "from" $monitors "ports" (list (dict "port" "ops"))) }}
  {{- end }}
  ingress:
    {{- toYaml $rules | nindent 4 }}
  {{- with .egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - to:
        - podSelector:
            matchLabels:
              {{- include "residex.selector" (list $ "redis") | nindent 14 }}
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- if and .Values.networkPolicy.enabled (not .Values.redis.url) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "residex.metadata" (list . "redis") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "residex.selector" (list . "redis") | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: redis}]
      from:
        {{- range $component := list "api" "worker" }}
        - podSelector:
            matchLabels:
              {{- include "residex.selector" (list $ $component) | nindent 14 }}
        {{- end }}
{{- end }}
