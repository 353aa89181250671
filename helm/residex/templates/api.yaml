{{- $args := list "serve" "--listen=0.0.0.0:50051" "--workers=0" }}
{{- $args = concat $args (list (printf "--max-jobs=%d" (int .Values.api.maxJobs)) (printf "--max-streams=%d" (int .Values.api.maxStreams))) }}
{{- $secrets := dict "tls" .Values.tls.existingSecret "client-ca" .Values.tls.clientCaSecret }}
{{- if .Values.auth.insecure }}
{{- $args = append $args "--insecure" }}
{{- else }}
{{- $args = append $args "--tokens=/etc/residex/tokens/tokens" }}
{{- $_ := set $secrets "tokens" (include "residex.tokensSecret" .) }}
{{- end }}
{{- if .Values.tls.existingSecret }}
{{- $args = concat $args (list "--tls-cert=/etc/residex/tls/tls.crt" "--tls-key=/etc/residex/tls/tls.key") }}
{{- end }}
{{- if .Values.tls.clientCaSecret }}
{{- $_ := required "tls.clientCaSecret needs tls.existingSecret" .Values.tls.existingSecret }}
{{- $args = append $args "--tls-client-ca=/etc/residex/client-ca/ca.crt" }}
{{- end }}
{{- if or .Values.inbox.url .Values.inbox.existingClaim }}
{{- $args = append $args (printf "--inbox=%s" (.Values.inbox.url | default "/var/lib/inbox")) }}
{{- end }}
{{- range $name, $database := .Values.databases }}
{{- $url := $database.url }}
{{- if $database.caSecret }}
{{- $folder := printf "database-%s-ca" (replace "_" "-" $name) }}
{{- $_ := set $secrets $folder $database.caSecret }}
{{- $mode := ternary "" "sslmode=verify-full&" (regexMatch "[?&]sslmode=" $url) }}
{{- $url = printf "%s%s%ssslrootcert=/etc/residex/%s/ca.crt" $url (ternary "&" "?" (contains "?" $url)) $mode $folder }}
{{- end }}
{{- $args = append $args (printf "--database=%s=%s" $name $url) }}
{{- end }}
{{- if .Values.console.enabled }}
{{- $args = append $args "--web-listen=0.0.0.0:8080" }}
{{- end }}
{{- with .Values.api.retention }}
{{- $args = append $args (printf "--retention=%s" .) }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "residex.metadata" (list . "api") | nindent 2 }}
spec:
  replicas: {{ .Values.api.replicas }}
  selector:
    matchLabels:
      {{- include "residex.selector" (list . "api") | nindent 6 }}
  template:
    {{- include "residex.pod" (dict "root" . "component" "api" "args" $args "secrets" $secrets) | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "residex.metadata" (list . "api") | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "residex.selector" (list . "api") | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.service.port }}, targetPort: grpc}
    {{- if .Values.console.enabled }}
    - {name: console, port: {{ .Values.console.port }}, targetPort: console}
    {{- end }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "residex.metadata" (list . "pods") | nindent 2 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
automountServiceAccountToken: false
