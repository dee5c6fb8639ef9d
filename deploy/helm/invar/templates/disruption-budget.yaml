apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "invar.metadata" . | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.maxUnavailable }}
  # While Kafka is down no pod is ready, and that must not hold up the drain of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "invar.selector" . | nindent 6 }}
