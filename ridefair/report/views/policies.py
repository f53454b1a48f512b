"""The policies of a comparison or a backtest, gathered by the plan that they share."""

from collections.abc import Mapping
from typing import Any

from ridefair.report.views.names import plan_name, what_if_name

Row = Mapping[str, Any]
WHAT_IF = " \u00b7 "  # Stands between a plan's name and its what-if market.


def plans_of(summary: Row) -> dict[str, dict[str, Row]]:
    """Each plan's name, and its figures by kind of pay. Pay does not change a plan's revenue."""
    plans: dict[str, dict[str, Row]] = {}
    for row in summary["policies"]:
        name = WHAT_IF.join(filter(None, (plan_name(row), what_if_name(row))))
        plans.setdefault(name, {})[row["pay"]] = row
    return plans


def revenues_of(summary: Row) -> dict[str, Row]:
    """One row of figures for each plan."""
    return {name: next(iter(by_pay.values())) for name, by_pay in plans_of(summary).items()}
