"""The report's figures. Each takes a `Run`, a `Result` or a folder, and returns a Plotly figure."""

from ridefair.report.figures.curves import arc_curve
from ridefair.report.figures.learning import belief_errors, learning_curves
from ridefair.report.figures.maps import zone_map
from ridefair.report.figures.meter import gain_by_elasticity, volume_trade_off
from ridefair.report.figures.pay import day_balance, net_incomes, request_outcomes
from ridefair.report.figures.policies import daily_revenue, policy_gain, policy_revenue, policy_unfairness
from ridefair.report.figures.street import hourly_incomes, pool_shares, revenue_against_volume
from ridefair.report.figures.timelines import balance_over_time, fleet_over_time, requests_over_time
from ridefair.report.figures.trials import trial_changes, trial_schedule

__all__ = [
    "arc_curve",
    "balance_over_time",
    "belief_errors",
    "daily_revenue",
    "day_balance",
    "fleet_over_time",
    "gain_by_elasticity",
    "hourly_incomes",
    "learning_curves",
    "net_incomes",
    "policy_gain",
    "policy_revenue",
    "policy_unfairness",
    "pool_shares",
    "request_outcomes",
    "requests_over_time",
    "revenue_against_volume",
    "trial_changes",
    "trial_schedule",
    "volume_trade_off",
    "zone_map",
]
