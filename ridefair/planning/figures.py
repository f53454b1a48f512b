"""The figures that sum a plan up. Their fields are keys of its summary.json."""

import dataclasses
import math
from dataclasses import dataclass

from ridefair.dispatch.tariffs import Tariff
from ridefair.evaluation.replay import Totals
from ridefair.evaluation.service import Comparison
from ridefair.market.market import Market
from ridefair.market.meter import Meter, Multipliers, Takings
from ridefair.market.moves import Moves
from ridefair.market.outlook import Outlook
from ridefair.market.plans import Policy
from ridefair.pay.audit import Audit, Check
from ridefair.pay.payroll import Payroll
from ridefair.records import filled, optional


@dataclass(frozen=True)
class Proof:
    """How far a committed plan can be from the best."""

    gap: float
    proven_bound: float
    proven_gap: float
    irregular_arcs: int


@dataclass(frozen=True)
class Rehearsed:
    """The days that a live plan expects, and how many rehearsals say so."""

    outlook: Outlook
    rehearsals: int


@dataclass(frozen=True)
class MeterFigures:
    """A plan's prices in a meter market, and what today's would take."""

    meter: Meter
    multipliers: Multipliers
    volume: float
    mean_multiplier: float
    status_quo: Takings

    @classmethod
    def of(cls, market: Market, multipliers: Multipliers, own: Takings, status_quo: Takings | None) -> "MeterFigures":
        """With no `status_quo`, the plan is that itself."""
        assert market.meter is not None
        return cls(market.meter, multipliers, own.volume, own.mean_multiplier, status_quo or own)


@dataclass(frozen=True, kw_only=True)
class SlotFigures:
    """What only the dispatch of a plan by slots knows."""

    bound: float
    tariff: Tariff | None = None
    proof: Proof | None = None
    rehearsed: Rehearsed | None = None
    metered: MeterFigures | None = None

    def bounded(self, bound: float, revenue: float) -> "SlotFigures":
        """With another bound."""
        bound = max(bound, revenue)
        gap = (bound - revenue) / bound if bound > 0 else 0.0
        proof = self.proof and Proof(gap, bound, gap, self.proof.irregular_arcs)
        return dataclasses.replace(self, bound=bound, proof=proof)

    def with_pay(self, pay: "PayFigures") -> "PlanFigures":
        return filled(PlanFigures, self, *filter(None, (self.proof, self.rehearsed, self.metered)), pay)


@dataclass(frozen=True, kw_only=True)
class StreetFigures:
    """What only the dispatch of a street plan knows, over its simulated days."""

    bound: float
    outlook: Outlook
    metered: MeterFigures
    against_nearest: Comparison
    trade_off: list[tuple[float, float]]  # Volume and revenue over the status quo's, at other levels of prices.

    def with_pay(self, pay: "PayFigures") -> "PlanFigures":
        return filled(PlanFigures, self, self.metered, pay, tariff=None, trade_off=self.trade_off or None)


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
    whole_week: bool | None = optional()  # If so, the figures are a week's, and so is each simulated day's.
    by_zones: bool | None = optional()  # Whether it is street dispatch that knows no positions.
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
class PlanFigures(PayFigures):
    """The keys of any plan's summary, side by side. Each has those of its own records above, and no others."""

    tariff: Tariff | None
    bound: float
    gap: float | None = optional()
    proven_bound: float | None = optional()
    proven_gap: float | None = optional()
    irregular_arcs: int | None = optional()
    outlook: Outlook | None = optional()
    rehearsals: int | None = optional()
    meter: Meter | None = optional()
    multipliers: Multipliers | None = optional()
    volume: float | None = optional()
    mean_multiplier: float | None = optional()
    status_quo: Takings | None = optional()
    against_nearest: Comparison | None = optional()
    trade_off: list[tuple[float, float]] | None = optional()


def expected_takings(moves: Moves, volume: float) -> Takings:
    return Takings.of(float(moves.income.sum()), moves.total_cost(), volume, float(moves.riders().sum()))
