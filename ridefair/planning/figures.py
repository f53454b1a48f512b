"""The figures that sum a plan up. Their fields are keys of its summary.json."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ridefair.dispatch.outlook import Outlook
from ridefair.dispatch.tariffs import Tariff
from ridefair.evaluation.fairness import unfairness
from ridefair.evaluation.intervals import usual_range
from ridefair.evaluation.replay import DayFigures, Ledger, Totals, replay_days
from ridefair.evaluation.sampling import draw_day
from ridefair.evaluation.service import Comparison
from ridefair.evaluation.street import StreetDay
from ridefair.market.market import Market
from ridefair.market.meter import Meter, Multipliers, Takings
from ridefair.market.moves import Moves, start_states
from ridefair.market.plans import Plan, Policy
from ridefair.pay.audit import Audit, Check
from ridefair.pay.fair import FairPay
from ridefair.pay.payroll import Payroll
from ridefair.planning.notes import plan_notes
from ridefair.records import optional
from ridefair.seeds import Stream, generator

# A live plan's unfairness is a mean over simulated days: up to this many, and fewer in a large market.
MOST_DAYS, REQUESTS_IN_ALL = 10, 300_000


@dataclass(frozen=True, kw_only=True)
class DispatchFigures:
    """What only the dispatch knows."""

    tariff: Tariff | None
    bound: float
    gap: float | None = optional()
    proven_bound: float | None = optional()
    proven_gap: float | None = optional()
    irregular_arcs: int | None = optional()
    outlook: Outlook | None = optional()
    rehearsals: int | None = optional()
    # The rest is only for a meter market.
    meter: Meter | None = optional()
    multipliers: Multipliers | None = optional()
    volume: float | None = optional()
    mean_multiplier: float | None = optional()
    status_quo: Takings | None = optional()
    against_nearest: Comparison | None = optional()  # On the street, over its simulated days.
    trade_off: list[tuple[float, float]] | None = optional()  # Volume and revenue over the status quo's.

    def bounded(self, bound: float, revenue: float) -> "DispatchFigures":
        """With another bound."""
        bound = max(bound, revenue)
        if self.gap is None:
            return dataclasses.replace(self, bound=bound)
        gap = (bound - revenue) / bound if bound > 0 else 0.0
        return dataclasses.replace(self, bound=bound, gap=gap, proven_bound=bound, proven_gap=gap)

    def metered(
        self, market: Market, multipliers: Multipliers, own: Takings, status_quo: Takings | None
    ) -> "DispatchFigures":
        return dataclasses.replace(
            self,
            meter=market.meter,
            multipliers=multipliers,
            volume=own.volume,
            mean_multiplier=own.mean_multiplier,
            status_quo=status_quo or own,
        )


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """The days that a live plan's budget comes from. The range is None where it is unknown."""

    days: int
    revenue_sd: float
    pay_budget: float
    balance_mean: float
    balance_sd: float
    balance_p05: float | None
    balance_p95: float | None
    observed_days: int | None = None


@dataclass(frozen=True)
class AuditRow:
    promise: str
    worst: float | None  # None is beyond measure.
    allowed: float
    detail: str
    kept: bool


@dataclass(frozen=True, kw_only=True)
class PayFigures(Totals):
    """A paid and audited plan's day, which is expected where demand is random."""

    rides: float
    requests: float
    empty_share: float
    zones: int
    slots: int
    arcs: int
    known_orders: bool
    policy: Policy
    notes: list[str] | None = optional()
    simulated: Simulated | None = optional()
    audit: list[AuditRow]
    pay_solver: str | None = optional()
    distortion: float | None = optional()
    least_distortion: float | None = optional()
    payroll: Payroll | None = optional()  # On the street, of one simulated day.

    def checks(self) -> Audit:
        rows = ((row, math.inf if row.worst is None else row.worst) for row in self.audit)
        return Audit(tuple(Check(row.promise, worst, row.allowed, row.detail) for row, worst in rows))


@dataclass(frozen=True, kw_only=True)
class PlanFigures(DispatchFigures, PayFigures):
    """All of a plan's figures."""


def expected_takings(moves: Moves, volume: float) -> Takings:
    return Takings.of(float(moves.income.sum()), moves.total_cost(), volume, float(moves.riders().sum()))


def simulated_days(plan: Plan, count: int) -> Iterator[tuple[Ledger, DayFigures]]:
    """Days drawn from the plan's own market and played against it. They are always the same ones."""
    demand, seed = plan.market.demand, plan.policy.seed
    days = ((draw_day(demand, generator(seed, Stream.SIMULATED_DAY, day)), seed + day) for day in range(count))
    return replay_days(plan, days)


def pay_figures(plan: Plan, fair: FairPay | None, audit: Audit, day: StreetDay | None = None) -> PayFigures:
    """A street plan comes with a simulated `day`."""
    market, moves = plan.market, plan.moves
    income, cost, paid = (float(moves.income.sum()), moves.total_cost(), float((moves.drivers * plan.pay).sum()))
    riders = plan.riders()
    km = float((moves.drivers * moves.km).sum())
    totals = Totals.of(plan, income, cost, paid, km, day.figures.unfairness if day else _unfairness(plan))
    return PayFigures(
        **vars(totals),
        rides=float(riders.sum()),
        requests=float(market.demand.rate.sum()),
        empty_share=max(1 - float((riders * moves.km).sum()) / km, 0.0) if km > 0 else 0.0,
        zones=len(market.zones),
        slots=market.slots,
        arcs=len(market.demand),
        known_orders=market.demand.known,
        policy=plan.policy,
        notes=plan_notes(plan, float(riders.sum())),
        simulated=_simulated(plan, totals) if plan.dispatch.day_income.size else None,
        audit=[AuditRow(each.promise, each.worst, each.allowed, each.detail, each.kept) for each in audit.checks],
        pay_solver=fair.solver if fair else None,
        distortion=fair.distortion if fair else None,
        least_distortion=fair.least_distortion if fair else None,
        payroll=Payroll.of(day.settlement) if day else None,
    )


def _unfairness(plan: Plan) -> float:
    market, drivers = plan.market, int(plan.market.drivers.sum())
    if plan.routes is not None:
        net = np.bincount(plan.routes.driver, (plan.pay - plan.moves.cost)[plan.routes.move], drivers)
        return unfairness(start_states(market), net)
    days = int(np.clip(REQUESTS_IN_ALL // (market.demand.rate.sum() + drivers + 1), 1, MOST_DAYS))
    return float(np.mean([figures.unfairness for _, figures in simulated_days(plan, days)]))


def _simulated(plan: Plan, totals: Totals) -> Simulated:
    policy, observed = plan.policy, plan.market.observed
    earned = plan.dispatch.day_income - plan.dispatch.day_cost
    # With fair pay the drivers' net is the same every day, so the platform's balance carries all of the risk.
    balance = earned - totals.net_income if policy.fair else policy.commission * plan.dispatch.day_income
    observed_days = None if observed is None else observed.date.size
    low, high = usual_range(balance, observed_days) or (None, None)
    return Simulated(
        days=earned.size,
        revenue_sd=float(earned.std(ddof=1)),
        pay_budget=(1 - policy.commission) * totals.income,
        balance_mean=float(balance.mean()),
        balance_sd=float(balance.std(ddof=1)),
        balance_p05=low,
        balance_p95=high,
        observed_days=observed_days,
    )
