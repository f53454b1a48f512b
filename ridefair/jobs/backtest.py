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
from ridefair.evaluation.replay import DayFigures, replay_day
from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.summaries import BacktestSummary, DayMeans, PolicyNames, TestedPolicy
from ridefair.jobs.import_trips import clean_trips
from ridefair.jobs.inputs import MarketStep, StoredMarket, derive_markets
from ridefair.jobs.plan_steps import Planner, PlanStages
from ridefair.jobs.policies import Policies
from ridefair.jobs.report import Extras, add_report
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.market.steps import fare_step
from ridefair.planning.figures import PlanFigures
from ridefair.records import filled
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Step, Steps, Writing, deliver
from ridefair.store.groups import named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.stages import Stage
from ridefair.trips.cleaned import CleanTrips
from ridefair.trips.fitting import fit_market, recorded_day
from ridefair.trips.options import ImportOptions

DAY_COLUMNS = [field.name for field in dataclasses.fields(DayMeans)]


def run_backtest(
    runner: Runner,
    sources: Sequence[Any],
    out: Location,
    test_days: int,
    options: ImportOptions,
    policies: Policies,
    extras: Extras,
) -> BacktestSummary:
    if test_days < 1:
        raise InputError(f"--test-days is {test_days}. Give the number of last days to hold out, such as 5.")
    if policies.prices:  # Differences are taken from the tariff.
        policies = dataclasses.replace(policies, prices=(*policies.prices, "tariff"))
    with Output(out, "backtest", result_names("backtest")) as output:
        trips = clean_trips(runner, output, sources, options)
        early, late = trips.days[:-test_days], trips.days[-test_days:]
        if not early:
            raise InputError(
                f"The trips cover {len(trips.days)} observed day(s), and --test-days {test_days} leaves none to fit "
                "on. Give trips for more days, or fewer --test-days."
            )
        [market] = derive_markets(runner, output, [_Fit(trips, options, early)])

        steps = Steps(runner, output)
        days = tuple(steps.add(_Record(trips, day, market, options.cost_per_km)) for day in late)
        planner = Planner(steps)
        plans = [planner.add(market, policy) for policy in policies.listed(market.facts)]
        played = tuple((plan, tuple(steps.add(_Play(plan, day)) for day in days)) for plan in plans)
        steps.run()
        deliver(runner, output, _Tables(early, days, played, options.valuations, extras.parquet))
        add_report(runner, out, extras)
    return read_summary(out, BacktestSummary)


@dataclass(frozen=True)
class _Fit(MarketStep):
    trips: CleanTrips
    options: ImportOptions
    days: tuple[datetime.date, ...]
    label = "fit"

    def market(self) -> Market:
        return fit_market(self.trips, self.options, self.days)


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
    cost_per_km: float
    label, facts = "orders", _Recorded

    def make(self) -> tuple[Arrays, _Recorded]:
        day = recorded_day(self.trips, self.day, self.market.load())
        fares, revenue = day.orders.value, day.income - self.cost_per_km * day.km
        trips, step = fares.size + sum(day.skipped.values()), fare_step(fares, np.ones(fares.size))
        return named(day.orders, "order"), _Recorded(str(self.day), trips, day.skipped, day.income, revenue, step)


@dataclass(frozen=True)
class _Play(Step[DayFigures]):
    plan: PlanStages
    day: Stage[_Recorded]
    label, facts = "replay", DayFigures

    def make(self) -> tuple[Arrays, DayFigures]:
        plan = self.plan.load()
        return {}, replay_day(plan, Orders(**self.day.open().fields(Orders, "order")), plan.policy.seed)[1]


@dataclass(frozen=True)
class _Tables(Writing):
    fit_days: tuple[datetime.date, ...]
    days: tuple[Stage[_Recorded], ...]
    played: tuple[tuple[PlanStages, tuple[Stage[DayFigures], ...]], ...]
    valuations: str
    parquet: bool

    def write(self, folder: Location) -> None:
        days, plans = [day.facts() for day in self.days], [plan.figures() for plan, _ in self.played]
        by_policy = {
            plan.policy: [stage.facts() for stage in stages]
            for plan, (_, stages) in zip(plans, self.played, strict=True)
        }
        rows = [
            {"day": day.day}
            | vars(filled(PolicyNames, policy))
            | {name: getattr(played[index], name) for name in DAY_COLUMNS}
            | {"recorded_income": day.income, "recorded_revenue": day.revenue}
            for index, day in enumerate(days)
            for policy, played in by_policy.items()
        ]
        write_table(pl.DataFrame(rows), folder, "backtest", self.parquet)
        summary = BacktestSummary(
            fit_days=[str(day) for day in self.fit_days],
            test_days=[day.day for day in days],
            valuations=self.valuations,
            commission=plans[0].commission,
            drivers=plans[0].drivers,
            skipped=dict(sum((Counter(day.skipped) for day in days), Counter())),
            recorded_income=float(np.mean([day.income for day in days])),
            recorded_revenue=float(np.mean([day.revenue for day in days])),
            trips=float(np.mean([day.trips for day in days])),
            fare_step=min(filter(None, (day.fare_step for day in days)), default=None),
            policies=[_judged(plan, by_policy) for plan in plans],
        )
        write_summary(summary, folder)


def _judged(plan: PlanFigures, by_policy: dict[Policy, list[DayFigures]]) -> TestedPolicy:
    """A policy's means over the test days, and its difference from the tariff with the same dispatch and pay."""
    mine, tariff = by_policy[plan.policy], by_policy[dataclasses.replace(plan.policy, prices="tariff")]
    revenue, reference = (np.array([day.revenue for day in days]) for days in (mine, tariff))
    difference, low, high = paired_interval(revenue, reference)
    means = DayMeans(**{name: float(np.mean([getattr(day, name) for day in mine])) for name in DAY_COLUMNS})
    return TestedPolicy(
        **vars(filled(PolicyNames, plan.policy)),
        **vars(means),
        difference=difference,
        difference_low=low,
        difference_high=high,
        expected_revenue=plan.revenue,
        tariff=plan.tariff,
        notes=plan.notes,
    )
