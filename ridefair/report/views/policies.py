"""The policies of a comparison or a backtest, gathered by the plan that they share."""

from ridefair.folders.summaries import BacktestSummary, CompareSummary, PolicyRow
from ridefair.report.views.names import plan_name, what_if_name

SideBySide = CompareSummary | BacktestSummary
WHAT_IF = " \u00b7 "  # Stands between a plan's name and its what-if market.


def full_name(row: PolicyRow) -> str:
    return WHAT_IF.join(filter(None, (plan_name(row), what_if_name(row))))


def plans_of(summary: SideBySide) -> dict[str, dict[str, PolicyRow]]:
    """Each plan's name, and its figures by kind of pay. Pay does not change a plan's revenue."""
    plans: dict[str, dict[str, PolicyRow]] = {}
    for row in summary.policies:
        plans.setdefault(full_name(row), {})[row.pay] = row
    return plans


def revenues_of(summary: SideBySide) -> dict[str, PolicyRow]:
    """One row of figures for each plan."""
    return {name: next(iter(by_pay.values())) for name, by_pay in plans_of(summary).items()}
