{{- $catalog := .Values.catalog.text | empty | ternary .Values.catalog.configMap (include "invar.name" .) -}}
{{- if hasKey .Values.podSpec "containers" | or (hasKey .Values.podSpec "volumes") }}
  {{- fail "podSpec cannot replace the chart's containers or volumes: use secrets, catalog or storeClaim" }}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "invar.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.scaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "invar.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "invar.selector" . | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- $defaults := dict
        "automountServiceAccountToken" false
        "securityContext" (dict
          "runAsNonRoot" true "runAsUser" 65532 "runAsGroup" 65532 "fsGroup" 65532
          "fsGroupChangePolicy" "OnRootMismatch" "seccompProfile" (dict "type" "RuntimeDefault"))
        "terminationGracePeriodSeconds" (add .Values.drainSeconds 50)
      }}
      {{- /* A Service named invar would otherwise set variables such as INVAR_PORT, which invar reads as flags. */}}
      {{- $_ := set $defaults "enableServiceLinks" false }}
      {{- mergeOverwrite $defaults .Values.podSpec | toYaml | nindent 6 }}
      containers:
        - name: invar
          image: {{ required "set image to the one that you built from the Dockerfile, such as registry.example.com/invar:0.1.0" .Values.image | quote }}
          args:
            {{- include "invar.args" .Values | nindent 12 }}
          {{- with .Values.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: http, containerPort: 8080}
          # The port opens once the catalogue is read and the store has answered.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests:
              cpu: {{ quote .Values.cpu }}
              memory: {{ include "invar.memory" .Values }}Mi
            limits:
              memory: {{ include "invar.memory" .Values | add (mul .Values.solverMiB .Values.workers) }}Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          terminationMessagePolicy: FallbackToLogsOnError
          {{- if or .Values.secrets $catalog .Values.storeClaim }}
          # Whole folders, because Kubernetes never updates a file that is mounted by subPath.
          volumeMounts:
            {{- if .Values.secrets }}
            - {name: secrets, mountPath: /etc/invar/secrets, readOnly: true}
            {{- end }}
            {{- if $catalog }}
            - {name: catalog, mountPath: /etc/invar/catalog, readOnly: true}
            {{- end }}
            {{- if .Values.storeClaim }}
            - {name: store, mountPath: /var/lib/invar}
            {{- end }}
      volumes:
        {{- with .Values.secrets }}
        - name: secrets
          projected:
            sources:
              {{- range $flag, $secret := . }}
              - secret:
                  name: {{ quote $secret.name }}
                  items: [{key: {{ quote $secret.key }}, path: {{ quote $flag }}}]
              {{- end }}
        {{- end }}
        {{- with $catalog }}
        - name: catalog
          configMap: {name: {{ quote . }}}
        {{- end }}
        {{- with .Values.storeClaim }}
        - name: store
          persistentVolumeClaim: {claimName: {{ quote . }}}
        {{- end }}
          {{- end }}
