{{- /* Takes the id of the user to run as. */}}
{{- define "residex.podSecurity" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ . }}
  runAsGroup: {{ . }}
  fsGroup: {{ . }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
{{- end }}

{{- define "residex.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{- /* Takes a list of a variable, a Secret and its key. */}}
{{- define "residex.secretVariable" -}}
{{- if index . 1 }}
- name: {{ first . }}
  valueFrom:
    secretKeyRef: {name: {{ index . 1 | quote }}, key: {{ last . }}}
{{- end }}
{{- end }}

{{- /* The pod of both kinds of process. Takes the root, a component, its own arguments, and the Secrets to mount. */}}
{{- define "residex.pod" -}}
{{- $root := .root -}}
{{- $values := $root.Values -}}
{{- $own := get $values .component -}}
{{- $isApi := eq .component "api" -}}
{{- $secrets := dict -}}
{{- range $folder, $secret := merge (dict "redis-ca" $values.redis.caSecret "s3-ca" $values.store.s3.caSecret "otlp-ca" $values.telemetry.caSecret) .secrets }}
{{- if $secret }}{{ $_ := set $secrets $folder $secret }}{{ end }}
{{- end -}}
{{- $inboxClaim := and $isApi (not $values.inbox.url) $values.inbox.existingClaim -}}
metadata:
  labels:
    {{- include "residex.selector" (list $root .component) | nindent 4 }}
  annotations:
    {{- toYaml (merge (dict) $values.podAnnotations (dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090")) | nindent 4 }}
spec:
  serviceAccountName: {{ include "residex.fullname" $root }}-pods
  terminationGracePeriodSeconds: {{ add $values.drainSeconds 10 }}
  {{- include "residex.podSecurity" 65532 | nindent 2 }}
    {{- with $values.store.volume.supplementalGroups }}
    supplementalGroups: {{ toJson . }}
    {{- end }}
  {{- with $values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  nodeSelector: {{ toJson $own.nodeSelector }}
  tolerations: {{ toJson $own.tolerations }}
  affinity: {{ toJson $own.affinity }}
  topologySpreadConstraints:
    - maxSkew: 1
      topologyKey: kubernetes.io/hostname
      whenUnsatisfiable: ScheduleAnyway
      labelSelector:
        matchLabels:
          {{- include "residex.selector" (list $root .component) | nindent 10 }}
  {{- if and $values.store.volume.chown.enabled (not $values.store.s3.url) }}
  initContainers:
    - name: chown
      image: {{ quote $values.store.volume.chown.image }}
      command: [sh, -c, 'mkdir -p -m 700 "$0" && chown 65532:65532 "$0"', /var/lib/residex/store]
      securityContext:
        runAsNonRoot: false
        runAsUser: 0
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL], add: [CHOWN, DAC_OVERRIDE]}
      volumeMounts:
        - {name: store, mountPath: /var/lib/residex}
  {{- end }}
  containers:
    - name: {{ .component }}
      image: {{ include "residex.image" $root | quote }}
      imagePullPolicy: {{ $values.image.pullPolicy }}
      args:
        {{- range .args }}
        - {{ quote . }}
        {{- end }}
        - {{ printf "--redis=%s" ($values.redis.url | default (printf "redis://%s-redis:6379" (include "residex.fullname" $root))) | quote }}
        {{- if $values.redis.caSecret }}
        - --redis-ca=/etc/residex/redis-ca/ca.crt
        {{- end }}
        - {{ printf "--store=%s" ($values.store.s3.url | default "/var/lib/residex/store") | quote }}
        {{- with $values.store.s3.endpoint }}
        - {{ printf "--s3-endpoint=%s" . | quote }}
        {{- end }}
        - --lease={{ int $values.leaseSeconds }}
        - --drain={{ int $values.drainSeconds }}
        - --ops-listen=0.0.0.0:9090
        - --log-format=json
        - {{ printf "--log=%s" $values.telemetry.log | quote }}
        {{- with $values.telemetry.otlpEndpoint }}
        - {{ printf "--otlp-endpoint=%s" . | quote }}
        {{- end }}
        {{- if $values.telemetry.caSecret }}
        - --otlp-ca=/etc/residex/otlp-ca/ca.crt
        {{- end }}
      env:
        {{- if $values.store.s3.caSecret }}
        - {name: AWS_CA_BUNDLE, value: /etc/residex/s3-ca/ca.crt}
        {{- end }}
        - name: AWS_REGION
          value: {{ $values.store.s3.region | default "us-east-1" | quote }}
        {{- include "residex.secretVariable" (list "AWS_ACCESS_KEY_ID" $values.store.s3.existingSecret "AWS_ACCESS_KEY_ID") | indent 8 }}
        {{- include "residex.secretVariable" (list "AWS_SECRET_ACCESS_KEY" $values.store.s3.existingSecret "AWS_SECRET_ACCESS_KEY") | indent 8 }}
        {{- include "residex.secretVariable" (list "RESIDEX_REDIS_PASSWORD" (include "residex.redisSecret" $root) "password") | indent 8 }}
        {{- include "residex.secretVariable" (list "RESIDEX_SENTINEL_PASSWORD" $values.redis.sentinelSecret "password") | indent 8 }}
        {{- if $isApi }}
        {{- range $name, $database := $values.databases }}
        {{- include "residex.secretVariable" (list (printf "RESIDEX_DATABASE_PASSWORD_%s" (upper $name)) $database.existingSecret "password") | indent 8 }}
        {{- end }}
        {{- else }}
        {{- include "residex.secretVariable" (list "RESIDEX_PROTECT_SECRET" $values.protection.existingSecret "secret") | indent 8 }}
        {{- end }}
        {{- with $own.extraEnv }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      ports:
        {{- if $isApi }}
        - {name: grpc, containerPort: 50051}
        {{- end }}
        {{- if and $isApi $values.console.enabled }}
        - {name: console, containerPort: 8080}
        {{- end }}
        - {name: ops, containerPort: 9090}
      startupProbe:
        httpGet: {path: /healthz, port: ops}
        periodSeconds: 2
        failureThreshold: 60
      livenessProbe:
        httpGet: {path: /healthz, port: ops}
        timeoutSeconds: 5
      readinessProbe:
        httpGet: {path: /readyz, port: ops}
        periodSeconds: 5
        timeoutSeconds: 4
      resources: {{ toJson $own.resources }}
      {{- include "residex.containerSecurity" . | nindent 6 }}
      volumeMounts:
        - {name: tmp, mountPath: /tmp}
        {{- if not $values.store.s3.url }}
        - {name: store, mountPath: /var/lib/residex}
        {{- end }}
        {{- if $inboxClaim }}
        - {name: inbox, mountPath: /var/lib/inbox, readOnly: true}
        {{- end }}
        {{- range $folder, $_ := $secrets }}
        - {name: {{ $folder }}, mountPath: /etc/residex/{{ $folder }}, readOnly: true}
        {{- end }}
  volumes:
    - name: tmp
      emptyDir: {sizeLimit: 1Gi}
    {{- if not $values.store.s3.url }}
    - name: store
      persistentVolumeClaim:
        claimName: {{ $values.store.volume.existingClaim | default (printf "%s-store" (include "residex.fullname" $root)) | quote }}
    {{- end }}
    {{- if $inboxClaim }}
    - name: inbox
      persistentVolumeClaim: {claimName: {{ quote $inboxClaim }}, readOnly: true}
    {{- end }}
    {{- range $folder, $secret := $secrets }}
    - name: {{ $folder }}
      secret: {secretName: {{ quote $secret }}, defaultMode: 288}
    {{- end }}
{{- end }}
