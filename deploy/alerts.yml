# Alerts for the scrape job "invar": see docs/operations.md.
groups:
  - name: invar
    rules:
      - alert: InvarDown
        expr: up{job="invar"} == 0 or absent(up{job="invar"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: An invar process is down, or none is known.

      - alert: InvarNotReady
        expr: invar_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot work; its /readyz and its log say why."

      # Loss is mostly found at start-up, before the first scrape, and increase()
      # misses a counter that is born above zero or restarts above its old value.
      - alert: InvarInputLost
        expr: >-
          increase(invar_lost_offsets_total[1h]) > 0
          or (invar_lost_offsets_total > 0 and time() - process_start_time_seconds < 3600)
        labels: {severity: critical}
        annotations:
          summary: Retention removed input before it was read. Raise the retention or add workers.

      - alert: InvarStuck
        expr: >-
          max by (group, topic) (min_over_time(invar_consumer_lag[5m])) > 0
          and on () sum(rate(invar_messages_total[5m])) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Group {{ $labels.group }} has input waiting, and no message is being finished."

      - alert: InvarPartitionBlocked
        expr: invar_blocked_seconds > 600
        labels: {severity: warning}
        annotations:
          summary: "A partition of {{ $labels.instance }} has waited ten minutes for one message; its /readyz names it."

      - alert: InvarCatalogStale
        expr: invar_catalog_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot load the catalogue, and applies an older version; its log lists the faults."

      # Every member reports every partition, hence the max.
      - alert: InvarFallingBehind
        expr: >-
          sum by (group, topic) (max by (group, topic, partition) (invar_consumer_lag)) > 1000
          and sum by (group, topic) (max by (group, topic, partition) (deriv(invar_consumer_lag[10m]))) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The lag of group {{ $labels.group }} keeps growing. Add workers or partitions."

      - alert: InvarRejections
        expr: >-
          sum by (code) (rate(invar_rejections_total[5m]))
          / on () group_left sum(rate(invar_messages_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of messages are rejected as {{ $labels.code }}. See the dead-letter topic."

      - alert: InvarInternalError
        expr: increase(invar_rejections_total{code="internal"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A projector failed on a message; the log of {{ $labels.instance }} has the cause."

      - alert: InvarLargeChanges
        expr: >-
          sum(rate(invar_warnings_total{code="large_change"}[15m]))
          / sum(rate(invar_relative_change_count[15m])) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the operators are far from their constraints. Check the models and their specs.

      - alert: InvarRebalancing
        expr: increase(invar_group_joins_total[15m]) > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps rejoining its group. Look for a member that restarts or pauses."
