{{- if .Values.alerts.enabled }}
{{- $own := printf "{namespace=%q}" .Release.Namespace }}
{{- /* By default four fifths of the chart's own volume. Another store's size is not known. */}}
{{- $storeBytes := int64 .Values.alerts.storeBytes }}
{{- if not (or $storeBytes .Values.store.s3.url .Values.store.volume.existingClaim) }}
{{- $size := .Values.store.volume.size }}
{{- $unit := get (dict "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776) (trunc -2 $size) }}
{{- $storeBytes = div (mul (atoi (regexFind "[0-9]+" $size)) $unit 4) 5 }}
{{- end }}
{{- $metadata := include "residex.metadata" (list . "alerts") | fromYaml }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- merge $metadata (dict "labels" .Values.alerts.labels) | toYaml | nindent 2 }}
spec:
  groups:
    - name: residex
      rules:
        - alert: ResidexNotReady
          expr: max(residex_ready{{ $own }}) == 0 or absent(residex_ready{{ $own }})
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: No Residex process can take a job, or none is scraped. /readyz and `residex status` say why.
        - alert: ResidexNoWorker
          expr: max(residex_workers{{ $own }}) == 0 and max(residex_active_jobs{{ $own }}) > 0
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: Jobs are waiting, and no worker is alive.
        - alert: ResidexTaskIsOld
          expr: max(residex_oldest_task_age_seconds{{ $own }}) > {{ int64 .Values.alerts.oldestTaskSeconds }}
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: A task has been waiting or running for long. `residex status` shows who holds it.
        - alert: ResidexScheduleRefused
          expr: max(residex_refused_schedules{{ $own }}) > 0
          labels: {severity: critical}
          annotations:
            summary: A schedule's last firing started no job. `residex status` says why; mend it and trigger the schedule.
        - alert: ResidexScheduleOverdue
          expr: max(residex_overdue_schedules{{ $own }}) > 0
          for: 20m
          labels: {severity: critical}
          annotations:
            summary: A schedule is due, and has not fired. `residex status` says what it waits for.
        - alert: ResidexJobFailed
          expr: sum(increase(residex_job_failures_total{namespace={{ quote .Release.Namespace }}, kind!="input"}[15m])) > 0
          labels: {severity: warning}
          annotations:
            summary: A job failed for another cause than its input. See `residex jobs list --state failed`.
        {{- if $storeBytes }}
        - alert: ResidexStoreIsLarge
          expr: max(residex_store_bytes{{ $own }}) > {{ $storeBytes }}
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: The store is nearly full. Delete jobs, set api.retention, or enlarge it.
        {{- end }}
{{- end }}
