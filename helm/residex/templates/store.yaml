{{- if not (or .Values.store.s3.url .Values.store.volume.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "residex.metadata" (list . "store") | nindent 2 }}
  annotations:
    # It holds official results, so uninstalling leaves it.
    helm.sh/resource-policy: keep
spec:
  accessModes: [{{ .Values.store.volume.accessMode }}]
  {{- with .Values.store.volume.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ .Values.store.volume.size }}}
{{- end }}
