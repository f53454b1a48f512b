"""The job `learn`: each learner and replication is a chain of tasks of a few days, and the chains run side by side."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.choices import LEARNERS
from ridefair.errors import InputError
from ridefair.folders import layout
from ridefair.folders.beliefs import fit_arrays, load_fit
from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.summaries import Factors, LearnerResult, LearnSummary
from ridefair.jobs.inputs import (
    BareMarket,
    MarketSource,
    MarketStep,
    StoredMarket,
    WhatIf,
    derive_markets,
    market_reads,
    store_market,
    what_if_markets,
)
from ridefair.jobs.plan_steps import Planner, PlanStages
from ridefair.jobs.report import Extras, add_report
from ridefair.learning.history import History
from ridefair.learning.learners import Memory
from ridefair.learning.priors import check_learnable, distance_prior
from ridefair.learning.simulation import simulate_days
from ridefair.limits import check_limit
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.market import Market, apportion
from ridefair.market.meter import Multipliers
from ridefair.market.plans import Policy
from ridefair.market.week import stretch
from ridefair.records import filled
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Arrays, Step, Steps, Writing, deliver
from ridefair.store.groups import named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.stages import Stage
from ridefair.tables.options import ReadOptions

# A stopped simulation loses at most this many days of each chain.
DAYS_A_TASK = 5
MOST_DAYS, MOST_REPLICATIONS = 3_650, 1_000
WEDNESDAY = 2


@dataclass(frozen=True)
class Trial:
    days: int
    learners: Sequence[str] = ()
    prior_scale: float = 1.0
    replications: int = 1
    seed: int = 0
    min_multiplier: float | None = None
    max_multiplier: float | None = None

    def __post_init__(self) -> None:
        learners = (self.learners,) if isinstance(self.learners, str) else self.learners
        object.__setattr__(self, "learners", tuple(dict.fromkeys(learners or LEARNERS[:1])))
        for learner in self.learners:
            if learner not in LEARNERS:
                raise InputError(f"The learner is {learner!r}. Choose from: {', '.join(LEARNERS)}.")
        for option, count, most in (
            ("--days", self.days, MOST_DAYS),
            ("--replications", self.replications, MOST_REPLICATIONS),
        ):
            if count < 1:
                raise InputError(f"{option} is {count}. Give 1 or more.")
            check_limit(option, count, most, "Give fewer.")
        if not 1e-3 <= self.prior_scale <= 1e3:
            raise InputError(f"--prior-scale is {self.prior_scale}. Give a positive factor, such as 1.3.")
        self.policy(False)

    def policy(self, metered: bool) -> Policy:
        """The best plan's. It asks for no volume, or a learner could earn more by missing that."""
        bounds = {"min_multiplier": self.min_multiplier, "max_multiplier": self.max_multiplier}
        return filled(Policy, bounds, pay="fares", seed=self.seed, keep_volume=0 if metered else None)


def run_learn(
    runner: Runner,
    source: MarketSource,
    out: Location,
    trial: Trial,
    reading: ReadOptions,
    extras: Extras,
    what_if: Sequence[WhatIf] = (),
) -> LearnSummary:
    """Simulate learning with the market as the hidden truth."""
    with Output(out, "learn", result_names("curve", "replications")) as output:
        runner.check(market_reads(source), output.workspace)
        market = store_market(runner, output, source, reading)
        check_learnable(market.facts.known, market.facts.poisson)
        notes = None
        if market.facts.shifts:
            day = "the market's Wednesday" if market.facts.whole_week else "the market"
            notes = [f"Learners plan by slots and end no shift, so they ran on {day} with its mean fleet on duty."]
            [market] = derive_markets(runner, output, [_WithoutShifts(market)])
        versions, steps = what_if_markets(runner, output, market, what_if), Steps(runner, output)
        planner, chains = Planner(steps), []
        metered = market.facts.meter is not None
        best = dataclasses.replace(trial.policy(metered), seed=0).suited_to(metered)
        bounds = best.rules().multipliers() if metered else None
        for factors, truth in versions:
            optimal = planner.add(truth, best)
            per_km = planner.add(truth, dataclasses.replace(best, prices="meter" if metered else "per-km"))
            for learner in trial.learners:
                for seed in range(trial.seed, trial.seed + trial.replications):
                    days = _add_days(steps, truth.bare(), trial, bounds, learner, seed)
                    chains.append(_Chain(factors, learner, seed, optimal, per_km, days))
        steps.run()
        deliver(runner, output, _Tables(tuple(chains), trial, notes, extras.parquet))
        add_report(runner, out, extras)
    return read_summary(out, LearnSummary)


@dataclass(frozen=True)
class _WithoutShifts(MarketStep):
    """One day with the mean number of cars on duty, which start in proportion to its requests, and stay."""

    source: StoredMarket
    label = "fleet"

    def market(self) -> Market:
        day = self.source.load()
        day = stretch(day, WEDNESDAY * DAY_MINUTES, DAY_MINUTES) if day.whole_week else day
        shifts, drivers = day.shifts(), np.zeros_like(day.drivers)
        on_duty = math.ceil((shifts.until - shifts.start).sum() / day.minutes)
        drivers[0] = apportion(on_duty, np.bincount(day.demand.origin, day.demand.rate, len(day.zones)))
        return dataclasses.replace(day, drivers=drivers, until=day.until[:0])


@dataclass(frozen=True)
class _Earned:
    revenue: list[float]  # By day.


def _add_days(
    steps: Steps, truth: BareMarket, trial: Trial, bounds: Multipliers | None, learner: str, seed: int
) -> tuple[Stage[_Earned], ...]:
    stages: tuple[Stage[_Earned], ...] = ()
    for first in range(1, trial.days + 1, DAYS_A_TASK):
        days = range(first, min(first + DAYS_A_TASK, trial.days + 1))
        stages += (steps.add(_Days(truth, float(trial.prior_scale), bounds, learner, seed, days, stages)),)
    return stages


@dataclass(frozen=True)
class _Days(Step[_Earned]):
    truth: BareMarket
    prior_scale: float
    bounds: Multipliers | None
    learner: str
    seed: int
    days: range
    earlier: tuple[Stage[_Earned], ...]
    label, facts = "learn", _Earned

    def make(self) -> tuple[Arrays, _Earned]:
        truth, groups = self.truth.load(), [stage.open() for stage in self.earlier]
        prior, memory = distance_prior(truth, self.prior_scale), Memory(History.none())
        if groups:
            history = History.join([History(**group.fields(History, "history")) for group in groups])
            memory = Memory(history, load_fit(groups[-1]), layout.load_flow(groups[-1]))
        memory, revenue = simulate_days(truth, prior, self.learner, self.seed, self.days, memory, self.bounds)
        assert memory.fit is not None
        new = memory.history.take(memory.history.day >= self.days.start)
        return named(new, "history") | fit_arrays(memory.fit) | named(memory.flow, "flow"), _Earned(revenue.tolist())


@dataclass(frozen=True)
class _Chain:
    """One learner's days with one seed, and the plans that it is measured against."""

    factors: Factors
    learner: str
    seed: int
    optimal: PlanStages
    per_km: PlanStages
    days: tuple[Stage[_Earned], ...]

    def table(self) -> pl.DataFrame:
        revenue = [earned for stage in self.days for earned in stage.facts().revenue]
        own = {"day": np.arange(1, len(revenue) + 1), "learner": self.learner, "revenue": revenue}
        others = {"optimal": self.optimal.figures().revenue, "per_km": self.per_km.figures().revenue, "seed": self.seed}
        return pl.DataFrame(own | others | self.factors.factors())


@dataclass(frozen=True)
class _Tables(Writing):
    chains: tuple[_Chain, ...]
    trial: Trial
    notes: list[str] | None
    parquet: bool

    def write(self, folder: Location) -> None:
        """curve.csv has the mean of the replications, and replications.csv each of them."""
        runs, trial = pl.concat(chain.table() for chain in self.chains), self.trial
        revenue = runs["revenue"].to_numpy().reshape(-1, trial.replications, trial.days)
        curve = (
            runs.filter(pl.col("seed") == trial.seed)
            .drop("seed")
            .with_columns(
                revenue=revenue.mean(axis=1).ravel(),
                revenue_low=revenue.min(axis=1).ravel(),
                revenue_high=revenue.max(axis=1).ravel(),
            )
        )
        write_table(curve, folder, "curve", self.parquet)
        write_table(runs, folder, "replications", self.parquet)
        learners = []
        for chain, daily in zip(self.chains[:: trial.replications], revenue.mean(axis=1), strict=True):
            best, last = chain.optimal.figures().revenue, float(daily[-1])
            regret = best - float(daily.mean())
            result = LearnerResult(
                **vars(chain.factors),
                learner=chain.learner,
                optimal=best,
                per_km=chain.per_km.figures().revenue,
                last_revenue=last,
                regret=regret,
                regret_share=regret / best if best > 0 else 0.0,
                last_share=last / best if best > 0 else 1.0,
            )
            learners.append(result)
        meter = self.chains[0].optimal.market.facts.meter
        write_summary(filled(LearnSummary, trial, learners=learners, meter=meter, notes=self.notes), folder)
