{{- if .Values.catalog.text }}
{{- if .Values.catalog.configMap }}{{ fail "give catalog.text or catalog.configMap, not both" }}{{ end -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "invar.metadata" . | nindent 2 }}
data:
  catalog.yaml: {{ toJson .Values.catalog.text }}
{{- end }}
