{{- define "invar.name" -}}
{{ contains "invar" .Release.Name | ternary .Release.Name (printf "%s-invar" .Release.Name) }}
{{- end }}

{{- define "invar.selector" -}}
app.kubernetes.io/name: invar
app.kubernetes.io/instance: {{ quote .Release.Name }}
{{- end }}

{{- define "invar.metadata" -}}
name: {{ include "invar.name" . }}
namespace: {{ quote .Release.Namespace }}
labels:
  {{- include "invar.selector" . | nindent 2 }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* MiB, by the rule of "Sizing" in docs/operations.md. */}}
{{- define "invar.memory" -}}
{{ add (mul 2 .budgetMiB) 64 (mul 4 .largestInputMiB .workers) }}
{{- end }}

{{/*
The arguments of the container. A flag that the chart derives cannot be given in `flags` as well,
because the memory, the probes or the scaling would then disagree with the process.
*/}}
{{- define "invar.args" -}}
{{- $flags := dict
  "brokers" (required "set brokers to Kafka's addresses, such as kafka:9092" .brokers)
  "group" .group
  "input-topic" .inputTopic
  "http" ":8080"
  "workers" .workers
  "max-buffer-bytes" (printf "%dMiB" (int .budgetMiB))
  "max-decoded-bytes" (printf "%dMiB" (int .largestInputMiB))
  "drain-timeout" (printf "%ds" (int .drainSeconds))
}}
{{- if or .catalog.text .catalog.configMap }}{{ $_ := set $flags "catalog" "/etc/invar/catalog/catalog.yaml" }}{{ end }}
{{- if .storeClaim }}{{ $_ := set $flags "store" "/var/lib/invar" }}{{ end }}
{{- $files := dict }}
{{- range $flag, $secret := .secrets }}{{ $_ := set $files $flag (printf "/etc/invar/secrets/%s" $flag) }}{{ end }}
{{- range $section, $given := dict "flags" .flags "secrets" $files }}
  {{- range $flag, $value := $given }}
    {{- if hasKey $flags $flag }}
      {{- fail (printf "--%s is set by another value already: remove %s.%s, and see values.yaml" $flag $section $flag) }}
    {{- end }}
    {{- if not (kindIs "invalid" $value) }}{{ $_ := set $flags $flag $value }}{{ end }}
  {{- end }}
{{- end -}}
- run
{{- /* JSON writes a million in full, where Helm would write 1e+06. */}}
{{- range $flag, $value := $flags }}
- {{ printf "--%s=%s" $flag (kindIs "string" $value | ternary $value (toJson $value)) | quote }}
{{- end }}
{{- end }}
