"""How large a surplus or a shortfall a plan can put down to luck, where pay is fixed ahead.

With P the pay that the terms give a log, its surplus has the variance

    max((P * spread)^2 / days, P * fare)  +  (P * spread)^2 / fitted days

The first part is how the plan's days differ, or for a few shifts the chance in which rides came. The second is how far
the mean of the days that the plan was fitted on may be off.
"""

import math
from dataclasses import dataclass

import numpy as np

from ridefair.market.calendar import WEEK_DAYS
from ridefair.market.plans import Plan
from ridefair.market.street import Shifts
from ridefair.pay.settling import CENT, Settlement

SDS = 3.0
# A market that was fitted on fewer days than this cannot show how they differ, so its spread is at least the second.
FEW_DAYS, USUAL_SPREAD = 3, 0.05
UNLIKE_THE_STREET = 0.05  # The share of pay by which a simulation may miss real days, however many there are.


@dataclass(frozen=True)
class Luck:
    """A *day* is all of the plan's hours, and so a week in a plan of the whole week."""

    spread: float  # The sd of a simulated day's surplus, over its pay.
    day_minutes: float
    fitted_days: float  # Infinite for a market that was not imported.
    fare: float  # Less commission, of the ride that a mean unit of money comes from.

    @classmethod
    def of(cls, plan: Plan) -> "Luck":
        market, share = plan.market, 1 - plan.policy.commission
        income, demand = share * plan.dispatch.day_income, market.demand
        fares = demand.rate * demand.meter
        fitted = math.inf if market.observed is None else market.observed.date.size
        spread = float((income - plan.dispatch.day_cost).std(ddof=1) / income.mean()) if income.any() else 0.0
        return cls(
            spread=max(spread, USUAL_SPREAD) if fitted < FEW_DAYS else spread,
            day_minutes=market.minutes,
            fitted_days=fitted / (WEEK_DAYS if market.whole_week else 1),
            fare=share * float((fares * demand.meter).sum() / fares.sum()) if fares.any() else 0.0,
        )

    def explains(self, day: Settlement) -> float:
        """The most, either way. Only the pooled share of pay leaves a surplus, but for the rounding of each row."""
        pay, days = float(day.by_rule.sum()), max(_minutes_staffed(day.timeline.shifts), 1.0) / self.day_minutes
        of_a_day = (pay * self.spread) ** 2
        sd = math.sqrt(max(of_a_day / days, pay * self.fare) + of_a_day / self.fitted_days)
        return round(day.pool * (SDS * sd + UNLIKE_THE_STREET * pay) + CENT * day.pay.size, 2)


def _minutes_staffed(shifts: Shifts) -> float:
    """Those in which any driver was at work."""
    order = np.argsort(shifts.start, kind="stable")
    start, reached = shifts.start[order], np.maximum.accumulate(shifts.left[order])
    return float(np.maximum(reached - np.maximum(start, np.append(-np.inf, reached[:-1])), 0.0).sum())
