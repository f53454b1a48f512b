"""What each command's summary.json holds. Fields are never renamed or dropped, and new ones are optional."""

import dataclasses
from dataclasses import dataclass
from typing import TypeVar

from ridefair.dispatch.tariffs import Tariff
from ridefair.evaluation.replay import DayFigures, Totals
from ridefair.evaluation.service import Compared, Comparison, takings_of
from ridefair.market.meter import Meter, Takings
from ridefair.market.plans import Policy
from ridefair.pay.payroll import Payroll
from ridefair.planning.figures import PlanFigures, Simulated
from ridefair.records import optional
from ridefair.trials.analysis import Changes
from ridefair.trials.rehearsal import Rehearsed


@dataclass(frozen=True, kw_only=True)
class Summary:
    command: str


@dataclass(frozen=True, kw_only=True)
class PolicyNames:
    dispatch: str
    prices: str
    pay: str

    @property
    def is_baseline(self) -> bool:
        """Whether it is what others are judged against."""
        return self.prices in ("tariff", "meter") and self.dispatch != "street"


@dataclass(frozen=True, kw_only=True)
class NamedPolicy(PolicyNames):
    """What tells the rows of a comparison or a backtest apart."""

    keep_volume: float | None = optional()


@dataclass(frozen=True, kw_only=True)
class Factors:
    """The what-if market that a row is about. All are None if none was asked for."""

    drivers_factor: float | None = optional()
    sd_factor: float | None = optional()
    rate_factor: float | None = optional()

    def factors(self) -> dict[str, float]:
        named = {"drivers_factor": self.drivers_factor, "sd_factor": self.sd_factor, "rate_factor": self.rate_factor}
        return {name: factor for name, factor in named.items() if factor is not None}


@dataclass(frozen=True, kw_only=True)
class PlanSummary(PlanFigures, Summary):
    command: str = "plan"
    seconds: dict[str, float]
    reused: list[str]
    from_beliefs: bool | None = optional()


@dataclass(frozen=True, kw_only=True)
class ComparedPolicy(Factors, NamedPolicy, PlanFigures):
    """One plan of a comparison."""


@dataclass(frozen=True, kw_only=True)
class CompareSummary(Summary):
    command: str = "compare"
    commission: float
    policies: list[ComparedPolicy]


@dataclass(frozen=True)
class Expected:
    """What the plan expected of the day that was replayed."""

    revenue: float
    rides: float
    simulated: Simulated | None = optional()


@dataclass(frozen=True, kw_only=True)
class ReplaySummary(DayFigures, Summary):
    command: str = "replay"
    skipped: dict[str, int]
    recorded_income: float | None = optional()
    meter: Meter | None = optional()
    status_quo: Takings | None = optional()
    policy: Policy
    expected: Expected
    slots: int
    slot_minutes: int | float
    start_minute: int | None
    against_nearest: Comparison | None = optional()  # This and the rest are for the street.
    by_zones: bool | None = optional()
    payroll: Payroll | None = optional()
    balancing: str | None = optional()
    replan: bool | None = optional()
    notes: list[str] | None = optional()


@dataclass(frozen=True, kw_only=True)
class SettleSummary(Totals, Summary):
    """Its `drivers` are shifts, and its km are those of the plan's roads."""

    command: str = "settle"
    balance: float
    rides: int
    payroll: Payroll
    balancing: str
    policy: Policy
    slots: int
    slot_minutes: int | float
    start_minute: int | None
    whole_week: bool | None = optional()  # If so, its slots run from a Monday's beginning to the log's end.
    mended: dict[str, int]  # Rows that a rule was applied to, by the rule.
    notes: list[str]


Settled = ReplaySummary | SettleSummary


@dataclass(frozen=True, kw_only=True)
class DayMeans:
    """Means over a backtest's days. These are columns of backtest.csv too, in this order."""

    revenue: float
    rides: float
    unfairness: float
    requests: float
    priced_out: float
    no_car: float
    empty_km: float
    balance: float


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """A plan's gain over the status quo, if riders' elasticity is not the one that it assumed."""

    elasticity: list[float]  # Those that were asked for, and the assumed one.
    gain: list[float]
    gain_low: float
    gain_high: float
    vanishes_at: float | None  # The elasticity nearest to the assumed one at which there is no gain left.


@dataclass(frozen=True, kw_only=True)
class TestedPolicy(Factors, DayMeans, NamedPolicy):
    """The difference is from the tariff, or the meter, with the same dispatch and pay. One day gives it no interval."""

    difference: float
    difference_low: float | None
    difference_high: float | None
    expected_revenue: float
    tariff: Tariff | None
    notes: list[str] | None = optional()
    income: float | None = optional()  # This and the rest are for a meter market.
    volume: float | None = optional()
    mean_multiplier: float | None = optional()
    status_quo: Takings | None = optional()
    sensitivity: Sensitivity | None = optional()
    against_nearest: Comparison | None = optional()  # On the street, where the difference is from the nearest car.
    expected_on_shift: float | None = optional()  # And the revenue that it expected within its drivers' shifts.
    by_zones: bool | None = optional()


@dataclass(frozen=True, kw_only=True)
class BacktestSummary(Summary):
    slots: int | None = optional()  # Backtests before format 3 did not keep these three of their calendar.
    slot_minutes: int | float | None = optional()
    start_minute: int | None = optional()
    whole_week: bool | None = optional()  # If so, the test days were one run, which those and `last_day` are of.
    command: str = "backtest"
    fit_days: list[str]
    test_days: list[str]
    valuations: str
    commission: float
    drivers: int
    skipped: dict[str, int]
    recorded_income: float | None = optional()
    recorded_revenue: float | None = optional()
    trips: float | None = optional()
    fare_step: float | None = None
    meter: Meter | None = optional()
    policies: list[TestedPolicy]
    balancing: str | None = optional()  # This and the rest are for the street.
    replan: bool | None = optional()
    last_day: Payroll | None = optional()  # Under the `headline`. The folder has that day's ledger.
    leads_at_the_meter: bool | None = optional()  # An older one's ledger is of the plan that expected most.

    @property
    def headline(self) -> TestedPolicy | None:
        """The street plan at the meter, or else the one that was expected to earn most. Test days have no say."""

        def rank(row: TestedPolicy) -> tuple[bool, float, bool, bool]:
            leads = bool(self.leads_at_the_meter) and (row.dispatch, row.prices) == ("street", "meter")
            return leads, row.expected_on_shift or row.expected_revenue, not row.is_baseline, row.pay == "fair"

        return max((row for row in self.policies if row.against_nearest), key=rank, default=None)

    @property
    def with_prices(self) -> TestedPolicy | None:
        """Beside a headline at the meter, the same dispatch with the prices that were expected to earn most."""
        lead = self.headline
        if lead is None or lead.prices != "meter":
            return None
        rows = (row for row in self.policies if row.dispatch == lead.dispatch and row.prices != "meter")
        return max(rows, key=lambda row: row.expected_on_shift or row.expected_revenue, default=None)

    @property
    def baseline(self) -> str:
        """The prices that differences are taken from."""
        return "meter" if self.meter else "tariff"


@dataclass(frozen=True, kw_only=True)
class LearnerResult(Factors):
    learner: str
    optimal: float
    per_km: float
    last_revenue: float
    regret: float
    regret_share: float
    last_share: float


@dataclass(frozen=True, kw_only=True)
class LearnSummary(Summary):
    command: str = "learn"
    days: int
    prior_scale: int | float
    replications: int
    seed: int
    meter: Meter | None = optional()  # In a meter market, `per_km` is the revenue at the meter.
    learners: list[LearnerResult]
    notes: list[str] | None = optional()


@dataclass(frozen=True)
class Foretold:
    """The change in revenue that a trial's plan is expected to make, by a "backtest" or by its own "simulation"."""

    source: str
    change: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class TriedBlocks:
    block_minutes: int
    discount_minutes: int
    detectable: float | None
    bias: float


@dataclass(frozen=True, kw_only=True)
class DesignSummary(Summary):
    """Gains are changes in revenue. One is `detectable` if four trials in five would show it."""

    command: str = "trial design"
    format_version: int = 1
    run: str
    policy: Policy
    timezone: str | None
    start: str
    days: int
    seed: int
    schedule: str  # A digest of the blocks and their arms.
    blocks: int
    block_minutes: int
    discount_minutes: int
    foretold: Foretold
    detectable: float | None
    detectable_without_requests: float | None  # The same, since the analysis leaves requests aside unless asked.
    detectable_with_requests: float | None = optional()
    power: float  # The chance of showing the foretold gain.
    power_without_requests: float
    days_needed: int | None
    bias: float
    pilot_days: int
    tried: list[TriedBlocks]
    notes: list[str]
    rehearsed: Rehearsed | None = optional()


@dataclass(frozen=True)
class Elasticity:
    """With its 95% interval."""

    estimate: float
    low: float
    high: float
    conversion: float
    assumed: float


@dataclass(frozen=True, kw_only=True)
class AnalysisSummary(Changes, Summary):
    command: str = "trial analyse"
    foretold: Foretold | None
    elasticity: Elasticity | None = optional()
    blocks: int
    blocks_used: int
    blocks_missing: int
    blocks_to_come: int
    blocks_not_followed: int
    discount_minutes: int
    by_requests: bool  # Whether requests were used to lower the noise.
    warnings: list[str]
    notes: list[str]


PolicyRow = ComparedPolicy | TestedPolicy
Row = TypeVar("Row", ComparedPolicy, TestedPolicy)
OnTheStreet = TypeVar("OnTheStreet", ComparedPolicy, TestedPolicy, PlanSummary, ReplaySummary)
Kind = TypeVar("Kind", bound=Summary)


def _claimed(result: OnTheStreet) -> OnTheStreet:
    """No real fleet's nearest car sees only zones, so a plan by zones is judged against itself at the meter."""
    if not (result.by_zones and result.against_nearest):
        return result
    comparison = {}
    for name, each in result.against_nearest.items():
        metered = each.plan if each.at_the_meter is None else each.at_the_meter
        flat = None if each.flat is None else metered + each.flat - each.status_quo
        comparison[name] = Compared(each.plan, metered, each.plan - metered, None, None, each.at_the_meter, flat)
    return dataclasses.replace(result, against_nearest=comparison, status_quo=takings_of(comparison, "status_quo"))


def on_shift(row: Row) -> Row:
    """A street policy's row as it is judged: its revenue and volume are those within its drivers' shifts."""
    row = _claimed(row)
    found = row.against_nearest or {}
    if "revenue_on_shift" not in found or row.status_quo is None:
        return row
    revenue, volume = found["revenue_on_shift"], found["volume_on_shift"]
    today = dataclasses.replace(row.status_quo, revenue=revenue.status_quo, volume=volume.status_quo)
    row = dataclasses.replace(row, revenue=revenue.plan, volume=volume.plan, status_quo=today)
    if isinstance(row, ComparedPolicy):
        return row
    return dataclasses.replace(
        row, difference=revenue.difference, difference_low=revenue.low, difference_high=revenue.high
    )


def as_judged(summary: Kind) -> Kind:
    """A summary as its text and its report show it. Its keys and its tables count all the money."""
    if isinstance(summary, PlanSummary | ReplaySummary):
        return _claimed(summary)  # type: ignore
    if not isinstance(summary, CompareSummary | BacktestSummary):
        return summary
    return dataclasses.replace(summary, policies=list(map(on_shift, summary.policies)))  # type: ignore


SUMMARIES: dict[str, type[Summary]] = {
    kind.command: kind
    for kind in (
        PlanSummary,
        CompareSummary,
        ReplaySummary,
        SettleSummary,
        BacktestSummary,
        LearnSummary,
        DesignSummary,
        AnalysisSummary,
    )
}
