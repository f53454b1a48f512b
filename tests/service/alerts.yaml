# For promtool. Two replicas have two ordinary hours, and then all goes wrong.
rule_files: [../../cluster/alerts.yaml]
evaluation_interval: 5m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ridefair",instance="a"}', values: 1x120 0x120}
      - {series: 'ridefair_ready{instance="b"}', values: 1x240}
      - {series: 'ridefair_calls_total{route="quote",status="200"}', values: 0+100x240}
      - {series: 'ridefair_calls_total{route="match",status="422"}', values: 0x120 0+5x120}
      - {series: 'ridefair_call_seconds_bucket{route="match",le="1.0"}', values: 0+10x120 1200x120}
      - {series: 'ridefair_call_seconds_bucket{route="match",le="5.0"}', values: 0+10x241}
      - {series: 'ridefair_call_seconds_bucket{route="match",le="+Inf"}', values: 0+10x241}
      - {series: 'ridefair_moves_total{kind="ride"}', values: 0+20x240}
      - {series: ridefair_unserved_riders_total, values: 0+1x120 120+8x120}
      - {series: 'ridefair_rows_set_aside_total{route="quote"}', values: 0x120 0+20x120}
      - {series: 'ridefair_plan_info{run="one",instance="a"}', values: 1x240}
      - {series: 'ridefair_plan_info{run="one",instance="b"}', values: 1x120 stale}
      - {series: 'ridefair_plan_info{run="two",instance="b"}', values: _x121 1x120}
      - {series: 'ridefair_reloads_total{result="refused"}', values: 0x200 1x40}
      - {series: ridefair_bookings_at_risk, values: 1x120 9x120}
      - {series: ridefair_plan_age_seconds, values: 1200000+60x240}
      - {series: 'ridefair_requests_total{instance="a"}', values: 0+15x120 1800+45x120}
      - {series: 'ridefair_requests_total{instance="b"}', values: 0+15x120 1800+45x120}
      - {series: 'ridefair_planned_riders_per_second{instance="a"}', values: 0.35x120 0.1x120}
      - {series: 'ridefair_planned_riders_per_second{instance="b"}', values: 0.35x120 0.1x120}
      - {series: ridefair_callers_refused_total, values: 0x120 0+5x120}
      - {series: 'ridefair_travel_minutes_total{source="etas"}', values: 0+110x120 13200+200x120}
      - {series: 'ridefair_planned_travel_minutes_total{source="etas"}', values: 0+100x240}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 115m, exp_samples: []}
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 235m
        exp_samples: [{labels: "{}", value: 12}]

  - name: nothing but 401s, from the start
    interval: 1m
    input_series:
      - {series: 'up{job="ridefair"}', values: 1x120}
      - {series: ridefair_callers_refused_total, values: 0+2x120}
    promql_expr_test:
      - expr: &firing count by (alertname, severity) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{alertname="RidefairCallersRefused",severity="page"}', value: 1}]

  - name: nothing but 500s
    interval: 1m
    input_series:
      - {series: 'up{job="ridefair"}', values: 1x120}
      - {series: 'ridefair_calls_total{route="match",status="500"}', values: 1+1x120}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: [{labels: '{alertname="RidefairCallsFail",severity="page"}', value: 1}]

  - name: all calls move to the other replica, and every quote is accepted, until a quiet spell
    interval: 1m
    input_series:
      - {series: 'up{job="ridefair"}', values: 1x480}
      - {series: 'ridefair_planned_riders_per_second{instance="a"}', values: 0.2x123 0x357}
      - {series: 'ridefair_planned_riders_per_second{instance="b"}', values: 0x120 0.1x360}
      - {series: 'ridefair_moves_total{kind="ride",instance="a"}', values: 0+12x120 1440x360}
      - {series: 'ridefair_moves_total{kind="ride",instance="b"}', values: 0x120 6+6x179 1080+3x180}
      - {series: ridefair_unserved_riders_total, values: 0x480}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS[5h])', eval_time: 300m, exp_samples: []}
      - expr: *firing
        eval_time: 450m
        exp_samples: [{labels: '{alertname="RidefairDemandOffPlan",severity="ticket"}', value: 1}]
