{{- if not .Values.redis.url }}
{{- $bundled := .Values.redis.bundled }}
{{- if not .Values.redis.existingSecret }}
{{- $known := (lookup "v1" "Secret" .Release.Namespace (include "residex.redisSecret" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "residex.metadata" (list . "redis") | nindent 2 }}
data:
  password: {{ get $known "password" | default (randAlphaNum 32 | b64enc) | quote }}
---
{{- end }}
apiVersion: v1
kind: Service
metadata:
  {{- include "residex.metadata" (list . "redis") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "residex.selector" (list . "redis") | nindent 4 }}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "residex.metadata" (list . "redis") | nindent 2 }}
spec:
  serviceName: {{ include "residex.fullname" . }}-redis
  replicas: 1
  selector:
    matchLabels:
      {{- include "residex.selector" (list . "redis") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "residex.selector" (list . "redis") | nindent 8 }}
    spec:
      {{- include "residex.podSecurity" 999 | nindent 6 }}
      containers:
        - name: redis
          image: {{ quote $bundled.image }}
          command: [redis-server]
          args: [--bind, 0.0.0.0, --port, "6379", --dir, /data, --appendonly, "yes", --maxmemory, {{ $bundled.maxMemory }},
                 --maxmemory-policy, noeviction, --requirepass, $(REDISCLI_AUTH)]
          env:
            {{- include "residex.secretVariable" (list "REDISCLI_AUTH" (include "residex.redisSecret" .) "password") | indent 12 }}
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec:
              command: [sh, -c, redis-cli ping | grep -q PONG]
            periodSeconds: 5
          resources: {{ toJson $bundled.resources }}
          {{- include "residex.containerSecurity" . | nindent 10 }}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $bundled.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ $bundled.size }}}
{{- end }}
