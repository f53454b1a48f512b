# Alert rules for Prometheus, for replicas of `ridefair serve` that are scraped as the job "ridefair".
# The runbook, docs/runbook.md, says what to do about each. Change the limits to suit your fleet.
groups:
  - name: ridefair
    rules:
      - alert: RidefairDown
        expr: up{job="ridefair"} == 0 or ridefair_ready == 0 or absent(up{job="ridefair"})
        for: 3m
        labels: {severity: page}
        annotations: {summary: A replica does not answer or is not ready.}

      - alert: RidefairCallsFail
        expr: sum(rate(ridefair_calls_total{status!="200",route!="reload"}[5m])) / sum(rate(ridefair_calls_total[5m])) > 0.01
        for: 5m
        labels: {severity: page}
        annotations: {summary: Over 1% of calls are refused or fail.}

      # Calls that are not let in are not among calls_total, which may then have no series at all.
      - alert: RidefairCallersRefused
        expr: sum(rate(ridefair_callers_refused_total[5m])) > 0.01 * (sum(rate(ridefair_calls_total[5m])) or vector(0))
        for: 10m
        labels: {severity: page}
        annotations: {summary: Over 1% of calls are not let in.}

      - alert: RidefairSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(ridefair_call_seconds_bucket{route=~"quote|match"}[5m]))) > 1
        for: 10m
        labels: {severity: page}
        annotations: {summary: One quote or match in a hundred takes over a second.}

      - alert: RidefairRidersUnserved
        expr: >-
          sum(rate(ridefair_unserved_riders_total[30m])) > 0.15 * sum(rate(ridefair_moves_total{kind="ride"}[30m]))
          and sum(increase(ridefair_unserved_riders_total[30m])) > 10
        for: 15m
        labels: {severity: page}
        annotations: {summary: Many riders get no car.}

      - alert: RidefairBookingsAtRisk
        expr: max(ridefair_bookings_at_risk) >= 5
        for: 10m
        labels: {severity: page}
        annotations: {summary: Several bookings or must_serve requests may not get a car on time.}

      - alert: RidefairRowsSetAside
        expr: sum(rate(ridefair_rows_set_aside_total{route="quote"}[30m])) > 0.05 * sum(rate(ridefair_requests_total[30m]))
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: Over 5% of requests get no quote.}

      - alert: RidefairReplicasDisagree
        expr: count(count by (run) (ridefair_plan_info)) > 1
        for: 10m
        labels: {severity: page}
        annotations: {summary: Replicas serve different runs.}

      - alert: RidefairReloadRefused
        expr: increase(ridefair_reloads_total{result="refused"}[1h]) > 0
        labels: {severity: ticket}
        annotations: {summary: A new run was refused and the old one goes on.}

      - alert: RidefairPlanOld
        expr: max(ridefair_plan_age_seconds) > 14 * 86400
        labels: {severity: ticket}
        annotations: {summary: The plan is over two weeks old.}

      # Riders are those who got a car or gave up. Quotes would not do, as the share who accept one is an assumption.
      # Each replica that is being called knows the whole fleet's plan, and an idle one shows 0.
      - record: ridefair:planned_riders:2h
        expr: 60 * sum_over_time(max(ridefair_planned_riders_per_second)[2h:1m])
      - record: ridefair:riders:2h
        expr: sum(increase(ridefair_moves_total{kind="ride"}[2h])) + sum(increase(ridefair_unserved_riders_total[2h]))

      # A logarithm of 0.4 is a factor of 1.5 either way. Chance alone moves a count by about its square root.
      - alert: RidefairDemandOffPlan
        expr: >-
          abs(ln(ridefair:riders:2h / ridefair:planned_riders:2h)) > 0.4
          and abs(ridefair:riders:2h - ridefair:planned_riders:2h) > 5 * sqrt(ridefair:planned_riders:2h)
          and ridefair:planned_riders:2h > 30
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: Riders are far more or fewer than the plan expects.}

      # A logarithm of 0.35 is a factor of 1.4.
      - alert: RidefairTravelOffPlan
        expr: >-
          abs(ln(sum by (source) (rate(ridefair_travel_minutes_total[1h]))
          / sum by (source) (rate(ridefair_planned_travel_minutes_total[1h])))) > 0.35
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: Drives are far slower or faster than the plan expects.}
