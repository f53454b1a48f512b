"""The job `backtest`: fit on the earlier days, plan under each policy, and replay the last days."""

import dataclasses
import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.evaluation.intervals import paired_interval
from ridefair.evaluation.replay import DayFigures
from ridefair.evaluation.sampling import with_limits
from ridefair.evaluation.sensitivity import to_play, vanishing_point
from ridefair.evaluation.service import BY_FARE, Comparison, compared
from ridefair.folders import layout
from ridefair.folders.results import read_summary, result_names, table_names, write_summary, write_table
from ridefair.folders.street_days import STREET_DAY_FILES, write_street_day
from ridefair.folders.summaries import (
    BacktestSummary,
    DayMeans,
    NamedPolicy,
    PolicyNames,
    Sensitivity,
    TestedPolicy,
    on_shift,
)
from ridefair.jobs.compiling import compiling_ahead
from ridefair.jobs.import_trips import clean_trips, roads_version
from ridefair.jobs.inputs import MarketStep, StoredMarket, derive_markets
from ridefair.jobs.plan_steps import Planner, PlanStages
from ridefair.jobs.policies import Policies
from ridefair.jobs.report import Extras, add_report
from ridefair.market.calendar import WEEK_DAYS
from ridefair.market.demand import Orders, Requests
from ridefair.market.market import Market
from ridefair.market.meter import Meter, Takings
from ridefair.market.plans import Plan, Policy
from ridefair.market.steps import fare_step
from ridefair.market.week import on_days
from ridefair.pay.payroll import Payroll
from ridefair.planning.figures import PlanFigures
from ridefair.planning.plans import DayOptions, PlayedDays
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.planning.plans.over_dates import on_dates
from ridefair.planning.policies import DemandKind
from ridefair.records import filled
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Step, Steps, Writing, deliver
from ridefair.seeds import Stream, generator
from ridefair.store.groups import named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.stages import Stage
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.fitting import recorded_day
from ridefair.trips.options import ImportOptions
from ridefair.trips.periods import fit_period

Days = tuple[datetime.date, ...]
DAY_COLUMNS = [field.name for field in dataclasses.fields(DayMeans)]
METER_COLUMNS = ("income", "volume", "mean_multiplier")
ON_SHIFT = ("revenue_on_shift", "volume_on_shift")
STREET_COLUMNS = ("wait", "worst_zone_served", "overtime_hours", *ON_SHIFT, "wait_of_all", *BY_FARE)


def run_backtest(
    runner: Runner,
    sources: Sequence[Any],
    out: Location,
    test_days: int | None,
    options: ImportOptions,
    policies: Policies,
    extras: Extras,
    true_elasticity: Sequence[float],
    day_options: DayOptions,
) -> BacktestSummary:
    if test_days is not None and test_days < 1:
        raise InputError(f"--test-days is {test_days}. Give the number of last days to hold out, such as 5.")
    meter, asked = options.meter, tuple(Meter(each).elasticity for each in true_elasticity)
    if asked and not meter:
        raise InputError("--true-elasticity is for a meter market. Drop it, or give --valuations meter.")
    policies = policies.for_a_backtest(meter is not None)
    if len(policies.keep_volume) > 1:
        raise InputError("A backtest takes one --keep-volume. To see several side by side, use `ridefair compare`.")
    # What cannot be planned is refused before any trip is read.
    listed = policies.listed(
        DemandKind(known=options.orders, poisson=True, meter=meter, shifts=options.whole_week or None)
    )
    street = any(policy.on_the_street for policy in listed)
    if not all(policy.on_the_street for policy in listed):  # Dispatch by the slot keeps every driver for one day.
        options = dataclasses.replace(options, whole_week=False, shifts=bool(options.shifts))
    if not street:
        day_options.refuse_by_the_slot()
    names, of_a_day = result_names("backtest", "elasticities"), (*table_names("ledger"), *STREET_DAY_FILES)
    ahead = compiling_ahead(any(policy.dispatch == "street" for policy in listed), options.at_points)
    with Output(out, "backtest", names, sometimes=of_a_day, wanted=street) as output, ahead:
        roads = roads_version(runner, options)
        trips = clean_trips(runner, output, sources, options)
        early, late = _split(trips.days, test_days)
        [market] = derive_markets(runner, output, [_Fit(trips, options, early, roads)])

        steps = Steps(runner, output)
        planner = Planner(steps)
        listed = policies.listed(market.facts)
        leaving = all(policy.on_the_street for policy in listed)
        days = tuple(steps.add(_Record(trips, day, market, options, leaving)) for day in late)
        listed += [policy.status_quo() for policy in listed if policy.on_the_street]
        plans = {policy: planner.add(market, policy) for policy in listed}
        assumed = meter.elasticity if meter else None
        played = tuple((plan, steps.add(_Play(plan, days, assumed, day_options))) for plan in plans.values())
        other_riders = None
        if meter and asked:
            # Pay changes no revenue, and every recorded rider accepts the meter whatever the elasticity.
            others = {(each.dispatch, each.prices): plan for each, plan in plans.items() if each.prices != "meter"}
            riders = to_play(meter.elasticity, asked)
            stages = tuple(
                (name, tuple(steps.add(_Play(plan, days, each, day_options)) for each in riders))
                for name, plan in others.items()
            )
            other_riders = _OtherElasticities(meter.elasticity, asked, stages)
        steps.run()
        deliver(
            runner,
            output,
            _Tables(early, days, played, other_riders, options.valuations, extras.parquet, day_options, extras.trips),
        )
        add_report(runner, out, extras)
    return read_summary(out, BacktestSummary)


def _split(days: Days, test_days: int | None) -> tuple[Days, Days]:
    """Those to fit on, and those to hold out. Two of the latter give an interval, and a week has each weekday."""
    if len(days) == 1:
        raise InputError(
            f"The trips cover only {days[0]}, and a backtest fits on some days and plays later ones. Give trips for "
            "more days, or use `ridefair import` and `ridefair plan`, which try a plan on simulated days."
        )
    if test_days is None:
        test_days = min(max(len(days) // 4, 2), len(days) // 2, WEEK_DAYS)
    if test_days >= len(days):
        raise InputError(
            f"The trips cover {len(days)} observed days, and --test-days {test_days} leaves none to fit on. Give "
            "trips for more days, or fewer --test-days."
        )
    return days[:-test_days], days[-test_days:]


@dataclass(frozen=True)
class _Fit(MarketStep):
    trips: CleanTrips
    options: ImportOptions
    days: Days
    roads_version: str | None
    label = "fit"

    def market(self) -> Market:
        return fit_period(self.trips, self.options, self.days)[1].market


@dataclass(frozen=True)
class _Recorded:
    """What really happened on a test day."""

    day: str
    trips: int
    skipped: dict[str, int]
    income: float
    revenue: float
    fare_step: float | None


@dataclass(frozen=True)
class _Record(Step[_Recorded]):
    trips: CleanTrips
    day: datetime.date
    market: StoredMarket
    options: ImportOptions
    leaving: bool
    label, facts = "orders", _Recorded

    def make(self) -> tuple[Arrays, _Recorded]:
        market = self.market.load()
        day = recorded_day(self.trips, self.day, on_days(market, [self.day]), self.options, self.leaving)
        cost_per_km = float(market.roads.cost.sum() / market.roads.km.sum())
        fares, revenue = day.orders.value, day.income - cost_per_km * day.km
        trips, step = fares.size + sum(day.skipped.values()), fare_step(fares, np.ones(fares.size))
        return named(day.orders, "order"), _Recorded(str(self.day), trips, day.skipped, day.income, revenue, step)


@dataclass(frozen=True)
class _Play(Step[PlayedDays]):
    plan: PlanStages
    days: tuple[Stage[_Recorded], ...]
    elasticity: float | None  # That of the riders, in a meter market.
    day_options: DayOptions
    label, facts = "replay", PlayedDays

    def make(self) -> tuple[Arrays, PlayedDays]:
        plan = self.plan.load()
        days = [_requests(plan, self.elasticity, day) for day in self.days]
        return {}, on_dates(plan, list(map(_date, self.days))).play_days(days, self.day_options, self.plan.flow())


def _date(day: Stage[_Recorded]) -> datetime.date:
    return datetime.date.fromisoformat(day.facts().day)


def _requests(plan: Plan, elasticity: float | None, day: Stage[_Recorded]) -> Orders | Requests:
    trips, meter = Orders(**day.open().fields(Orders, "order")), plan.market.meter
    if meter is None or elasticity is None:
        return trips
    random = generator(plan.policy.seed, Stream.LIMITS, _date(day).toordinal())
    market = on_days(plan.market, [_date(day)])
    return with_limits(trips, market, dataclasses.replace(meter, elasticity=elasticity), random)


@dataclass(frozen=True)
class _OtherElasticities:
    """The plans, by dispatch and prices, played against riders of other elasticities."""

    assumed: float
    asked: tuple[float, ...]
    played: tuple[tuple[tuple[str, str], tuple[Stage[PlayedDays], ...]], ...]

    def days(self) -> dict[tuple[str, str], dict[float, list[DayFigures]]]:
        riders = to_play(self.assumed, self.asked)
        return {
            name: {each: stage.facts().figures for each, stage in zip(riders, stages, strict=True)}
            for name, stages in self.played
        }

    def shown(self) -> list[float]:
        return sorted({self.assumed, *self.asked})

    def sensitivity(self, played: dict[float, list[DayFigures]], status_quo: float) -> Sensitivity:
        gain = {each: _judged_revenue(days) - status_quo for each, days in played.items()}
        shown = [gain[each] for each in self.shown()]
        zero = vanishing_point(np.array(list(gain)), np.array(list(gain.values())), self.assumed)
        return Sensitivity(
            elasticity=self.shown(), gain=shown, gain_low=min(shown), gain_high=max(shown), vanishes_at=zero
        )


@dataclass(frozen=True)
class _Tables(Writing):
    fit_days: Days
    days: tuple[Stage[_Recorded], ...]
    played: tuple[tuple[PlanStages, Stage[PlayedDays]], ...]
    other_riders: _OtherElasticities | None
    valuations: str
    parquet: bool
    day_options: DayOptions
    with_tracks: bool

    def write(self, folder: Location) -> None:
        days, plans = [day.facts() for day in self.days], [plan.figures() for plan, _ in self.played]
        by_policy = {plan.policy: stage.facts() for plan, (_, stage) in zip(plans, self.played, strict=True)}
        meter, street = plans[0].meter, any(played.service for played in by_policy.values())
        rows = [
            {"day": day.day}
            | vars(filled(PolicyNames, policy))
            | {name: getattr(played.figures[index], name) for name in DAY_COLUMNS}
            | {"recorded_income": day.income, "recorded_revenue": day.revenue}
            | {name: getattr(played.figures[index], name) for name in METER_COLUMNS if meter}
            | {name: getattr(played.figures[index], name) for name in STREET_COLUMNS if street}
            | (played.service[index].promises() if played.service else {})
            for index, day in enumerate(days)
            for policy, played in by_policy.items()
        ]
        write_table(pl.DataFrame(rows, infer_schema_length=None), folder, "backtest", self.parquet)
        judged = [_judged(plan, by_policy) for plan in plans]
        if self.other_riders and self.other_riders.played:
            judged = self._with_sensitivity(self.other_riders, judged, [day.day for day in days], folder)
        stored = self.played[0][0].market
        market, seen = stored.facts, layout.load_observed(stored.stage.open())
        fit_days = self.fit_days if seen is None else seen.date.astype("datetime64[D]").tolist()  # Less any holidays.
        summary = BacktestSummary(
            fit_days=[str(day) for day in fit_days],
            test_days=[day.day for day in days],
            valuations=self.valuations,
            commission=plans[0].commission,
            drivers=plans[0].drivers,
            skipped=dict(sum((Counter(day.skipped) for day in days), Counter())),
            recorded_income=float(np.mean([day.income for day in days])),
            recorded_revenue=float(np.mean([day.revenue for day in days])),
            trips=float(np.mean([day.trips for day in days])),
            fare_step=min(filter(None, (day.fare_step for day in days)), default=None),
            meter=meter,
            policies=judged,
            slots=((_date(self.days[-1]) - _date(self.days[0])).days + 1) * market.slots // WEEK_DAYS
            if market.whole_week
            else market.slots,
            whole_week=market.whole_week,
            slot_minutes=market.slot_minutes,
            start_minute=market.start_minute,
            balancing=self.day_options.balance if street else None,
            replan=self.day_options.replan if street else None,
            leads_at_the_meter=street or None,
        )
        write_summary(dataclasses.replace(summary, last_day=self._last_day(summary, folder)), folder)

    def _last_day(self, summary: BacktestSummary, folder: Location) -> Payroll | None:
        """Write the last test day under the street plan that the backtest leads with. A week's has all of them."""
        if (row := summary.headline) is None:
            return None
        stages = self.played[summary.policies.index(row)][0]
        stored, elasticity = stages.load(), summary.meter.elasticity if summary.meter else None
        days = self.days if stored.market.whole_week else self.days[-1:]
        plan, requests = on_dates(stored, list(map(_date, days))), [_requests(stored, elasticity, day) for day in days]
        assert isinstance(plan, StreetPlan)
        day = plan.play(plan.joined(requests), self.day_options, stages.flow())
        beside = plan.beside(day)
        tracks = plan.tracks(day, beside) if self.with_tracks else None
        write_street_day(plan.market, day, tracks, str(_date(days[0])), folder, self.parquet)
        return plan.payroll(day, beside)

    def _with_sensitivity(
        self, other_riders: _OtherElasticities, judged: list[TestedPolicy], dates: list[str], folder: Location
    ) -> list[TestedPolicy]:
        played, street = other_riders.days(), any(row.against_nearest for row in judged)
        rows = [
            {"day": date, "dispatch": dispatch, "prices": prices, "true_elasticity": elasticity}
            | vars(day.takings())
            | {name: getattr(day, name) for name in ON_SHIFT if street}
            for (dispatch, prices), by_riders in played.items()
            for elasticity in other_riders.shown()
            for date, day in zip(dates, by_riders[elasticity], strict=True)
        ]
        write_table(pl.DataFrame(rows, infer_schema_length=None), folder, "elasticities", self.parquet)
        return [
            dataclasses.replace(
                row, sensitivity=other_riders.sensitivity(days, on_shift(row).revenue - on_shift(row).difference)
            )
            if (days := played.get((row.dispatch, row.prices)))
            else row
            for row in judged
        ]


def _takings(days: list[DayFigures]) -> Takings:
    return Takings.of(*np.mean([(day.income, day.cost, day.volume or 0.0, day.rides) for day in days], axis=0).tolist())


def _judged_revenue(days: list[DayFigures]) -> float:
    return float(np.mean([day.revenue if day.revenue_on_shift is None else day.revenue_on_shift for day in days]))


def _against_nearest(policy: Policy, by_policy: dict[Policy, PlayedDays]) -> Comparison:
    """What dispatch gains alone is what the backtest's own plan at the meter gains."""
    mine, status_quo = by_policy[policy], by_policy[policy.status_quo()]
    metered = by_policy[dataclasses.replace(policy, prices="meter").suited_to(True)]
    return compared(mine.service, status_quo.service, metered.service if mine.flat else [], mine.flat)


def _judged(plan: PlanFigures, by_policy: dict[Policy, PlayedDays]) -> TestedPolicy:
    """A policy's means over the test days, and its difference from its baseline with the same pay."""
    baseline = plan.policy.status_quo() if plan.meter else dataclasses.replace(plan.policy, prices="tariff")
    mine, theirs = by_policy[plan.policy].figures, by_policy[baseline].figures
    revenue, reference = (np.array([day.revenue for day in days]) for days in (mine, theirs))
    difference, low, high = paired_interval(revenue, reference)
    days = WEEK_DAYS if plan.whole_week else 1
    means = DayMeans(**{name: float(np.mean([getattr(day, name) for day in mine])) for name in DAY_COLUMNS})
    return TestedPolicy(
        **vars(filled(NamedPolicy, plan.policy)),
        **vars(means),
        **{name: getattr(_takings(mine), name) for name in METER_COLUMNS if plan.meter},
        status_quo=_takings(theirs) if plan.meter else None,
        difference=difference,
        difference_low=low,
        difference_high=high,
        expected_revenue=plan.revenue / days,
        expected_on_shift=plan.against_nearest["revenue_on_shift"].plan / days if plan.against_nearest else None,
        tariff=plan.tariff,
        notes=plan.notes,
        by_zones=plan.by_zones,
        against_nearest=_against_nearest(plan.policy, by_policy) if plan.against_nearest else None,
    )
