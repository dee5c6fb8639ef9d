# promtool test rules deploy/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a busy service that is working off a backlog raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="invar",instance="a"}', values: 1x10 0 1x50}
      - {series: 'invar_ready{instance="a"}', values: 0 1x60}
      - {series: 'invar_messages_total{instance="a"}', values: 0+1000x60}
      - {series: 'invar_relative_change_count{instance="a"}', values: 0+990x60}
      - {series: 'invar_rejections_total{instance="a",code="bad_shape"}', values: 0+10x60}
      - {series: 'invar_rejections_total{instance="a",code="internal"}', values: 0x60}
      - {series: 'invar_warnings_total{instance="a",code="large_change"}', values: 0+20x60}
      - {series: 'invar_consumer_lag{instance="a",group="g",topic="t",partition="0"}', values: 90000-900x60}
      - {series: 'invar_lost_offsets_total{instance="a"}', values: 0x60}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x60}
      - {series: 'invar_group_joins_total{instance="a"}', values: 1x20 4x40}
      - {series: 'invar_blocked_seconds{instance="a"}', values: 0x20 60+60x5 0x34}
      - {series: 'invar_catalog_reload_failed{instance="a"}', values: 0x20 1x2 0x37}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}

  - name: no target at all
    interval: 1m
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="InvarDown"}', value: 1}]

  - name: one member is down and the other stuck
    interval: 1m
    input_series:
      - {series: 'up{job="invar",instance="a"}', values: 0x30}
      - {series: 'invar_ready{instance="b"}', values: 0x30}
      - {series: 'invar_messages_total{instance="b"}', values: 500x30}
      - {series: 'invar_consumer_lag{instance="b",group="g",topic="t",partition="0"}', values: 7x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="InvarDown"}', value: 1}
          - {labels: '{alertname="InvarNotReady"}', value: 1}
          - {labels: '{alertname="InvarStuck"}', value: 1}

  - name: one partition is blocked while the others go on, under a broken catalogue
    interval: 1m
    input_series:
      - {series: 'up{job="invar",instance="a"}', values: 1x30}
      - {series: 'invar_messages_total{instance="a"}', values: 0+1000x30}
      - {series: 'invar_blocked_seconds{instance="a"}', values: 0+60x30}
      - {series: 'invar_catalog_reload_failed{instance="a"}', values: 0x5 1x25}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="InvarCatalogStale"}', value: 1}
          - {labels: '{alertname="InvarPartitionBlocked"}', value: 1}

  - name: input is lost before the first scrape of a, and late in the life of b
    interval: 1m
    input_series:
      - {series: 'invar_lost_offsets_total{instance="a"}', values: 40x200}
      - {series: 'invar_lost_offsets_total{instance="b"}', values: 0x100 9x100}
      - {series: 'process_start_time_seconds{instance="a"}', values: 0x200}
      - {series: 'process_start_time_seconds{instance="b"}', values: 0x200}
    promql_expr_test:
      - expr: &lost count by (instance) (ALERTS{alertname="InvarInputLost"})
        eval_time: 1m
        exp_samples: [{labels: '{instance="a"}', value: 1}]
      - {expr: *lost, eval_time: 105m, exp_samples: [{labels: '{instance="b"}', value: 1}]}
      - {expr: *lost, eval_time: 190m, exp_samples: []}

  - name: overload, bad input and a restless group
    interval: 1m
    input_series:
      - {series: 'up{job="invar",instance="a"}', values: 1x60}
      - {series: 'invar_messages_total{instance="a"}', values: 0+1000x60}
      - {series: 'invar_relative_change_count{instance="a"}', values: 0+900x60}
      - {series: 'invar_rejections_total{instance="a",code="bad_shape"}', values: 0+99x60}
      - {series: 'invar_rejections_total{instance="a",code="internal"}', values: 0+1x60}
      - {series: 'invar_warnings_total{instance="a",code="large_change"}', values: 0+200x60}
      - {series: 'invar_consumer_lag{instance="a",group="g",topic="t",partition="0"}', values: 0+500x60}
      - {series: 'invar_consumer_lag{instance="b",group="g",topic="t",partition="0"}', values: 0+500x60}
      - {series: 'invar_group_joins_total{instance="a"}', values: 1+1x60}
    promql_expr_test:
      - expr: count by (alertname, code) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - {labels: '{alertname="InvarFallingBehind"}', value: 1}
          - {labels: '{alertname="InvarRejections",code="bad_shape"}', value: 1}
          - {labels: '{alertname="InvarInternalError",code="internal"}', value: 1}
          - {labels: '{alertname="InvarLargeChanges"}', value: 1}
          - {labels: '{alertname="InvarRebalancing"}', value: 1}
