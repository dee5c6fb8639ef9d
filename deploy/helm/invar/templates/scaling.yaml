{{- if .Values.scaling.enabled }}
{{- if lt (int .Values.replicas) 1 | or (lt (int .Values.scaling.maxReplicas) (int .Values.replicas)) }}
  {{- fail "with scaling, replicas must lie between 1 and scaling.maxReplicas: the pods themselves report the lag" }}
{{- end -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "invar.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ include "invar.name" . }}
  minReplicaCount: {{ .Values.replicas }}
  maxReplicaCount: {{ .Values.scaling.maxReplicas }}
  triggers:
    # Through Prometheus, so that KEDA needs no credentials for Kafka.
    - type: prometheus
      metadata:
        serverAddress: {{ required "set scaling.prometheus to the URL of a Prometheus that scrapes the pods" .Values.scaling.prometheus | quote }}
        # Every pod reports every partition, hence the max.
        query: {{ printf "sum(max by (partition) (invar_consumer_lag{group=%q,topic=%q}))" .Values.group .Values.inputTopic | quote }}
        threshold: {{ int .Values.scaling.lagPerReplica | quote }}
        # An unknown lag is not a lag of zero.
        ignoreNullValues: "false"
{{- end }}
