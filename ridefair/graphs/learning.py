"""The job `learn`: each learner and replication is a chain of tasks of a few days, and the chains run side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from dask.delayed import Delayed

from ridefair.choices import LEARNERS
from ridefair.errors import InputError
from ridefair.graphs.comparing import WhatIf, what_if_markets
from ridefair.graphs.plans import PlanGraph
from ridefair.graphs.reporting import Extras, add_report
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import (
    Facts,
    Made,
    MarketSource,
    StoredMarket,
    is_current,
    market_reads,
    publish,
    stage_task,
    store_market,
    tell_reuse,
)
from ridefair.learning.history import History
from ridefair.learning.posterior import Fit
from ridefair.learning.priors import check_learnable, distance_prior
from ridefair.learning.simulation import Memory, simulate_days
from ridefair.limits import check_limit
from ridefair.market.plans import Policy
from ridefair.store import records
from ridefair.store.groups import fingerprint, named
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.results import read_summary, result_names, write_summary, write_table
from ridefair.store.stages import Stage
from ridefair.tables.options import ReadOptions

# A stopped simulation loses at most this many days of each chain.
DAYS_A_TASK = 5
MOST_DAYS, MOST_REPLICATIONS = 3_650, 1_000


@dataclass(frozen=True)
class Trial:
    days: int
    learners: Sequence[str] = ()
    prior_scale: float = 1.0
    replications: int = 1
    seed: int = 0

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
        Policy(seed=self.seed)


def run_learn(
    runner: Runner,
    source: MarketSource,
    out: Location,
    trial: Trial,
    reading: ReadOptions,
    extras: Extras,
    what_if: Sequence[WhatIf] = (),
) -> Facts:
    """Simulate learning with the market as the hidden truth. Returns the summary."""
    with Output(out, "learn", result_names("curve", "replications")) as output:
        runner.check(market_reads(source), output.corner)
        market = store_market(runner, output, source, reading)
        check_learnable(market.facts["known"], market.facts["poisson"])
        graph, seeds = PlanGraph(runner, output), range(trial.seed, trial.seed + trial.replications)
        versions = what_if_markets(runner, output, market, what_if)
        chains = [
            (factors, learner, seed, references, _chain(runner, output, truth, trial, learner, seed))
            for factors, truth in versions
            for references in [
                [graph.add(truth, Policy(prices=prices, pay="fares"))[0] for prices in ("optimal", "per-km")]
            ]
            for learner in trial.learners
            for seed in seeds
        ]
        results = graph.run(*(task for *_, tasks in chains for task in tasks))[1]
        tell_reuse(runner, {"learn": results})
        key = fingerprint([facts["key"] for facts in results], [factors for factors, _ in versions], extras.parquet)
        if not is_current(runner, output, key):
            done = iter(results)
            runs = pl.concat(
                pl.DataFrame(
                    {"day": np.arange(1, trial.days + 1), "learner": learner}
                    | {"revenue": [revenue for _ in tasks for revenue in next(done)["revenue"]]}
                    | {"optimal": optimal.figures()["revenue"], "per_km": per_km.figures()["revenue"], "seed": seed}
                    | factors
                )
                for factors, learner, seed, (optimal, per_km), tasks in chains
            )
            _write(runs, trial, list(versions[0][0]), output.staging, extras.parquet)
            publish(runner, output, key)
        add_report(runner, out, extras)
    return read_summary(out, "learn")


def _chain(runner: Runner, output: Output, truth: StoredMarket, trial: Trial, learner: str, seed: int) -> list[Delayed]:
    stages: list[Stage] = []
    tasks: list[Delayed] = []
    for first in range(1, trial.days + 1, DAYS_A_TASK):
        days = range(first, min(first + DAYS_A_TASK, trial.days + 1))
        stage = output.stage(
            "days", fingerprint(truth.facts["planning_key"], float(trial.prior_scale), learner, seed, days)
        )
        tasks.append(
            stage_task(
                runner,
                "learn",
                stage,
                _live,
                truth,
                trial.prior_scale,
                learner,
                seed,
                days,
                list(stages),
                after=tasks[-1:],
            )
        )
        stages.append(stage)
    return tasks


def _live(stored: StoredMarket, prior_scale: float, learner: str, seed: int, days: range, earlier: list[Stage]) -> Made:
    truth, groups = stored.load(), [stage.open() for stage in earlier]
    memory = Memory(History.none())
    if groups:
        history = History.join([History(**group.fields(History, "history")) for group in groups])
        memory = Memory(history, Fit(**groups[-1].fields(Fit, "fit")), records.load_flow(groups[-1]))
    memory, revenue = simulate_days(truth, distance_prior(truth, prior_scale), learner, seed, days, memory)
    new = memory.history.take(memory.history.day >= days.start)
    return named(new, "history") | named(memory.fit, "fit") | named(memory.flow, "flow"), {"revenue": revenue.tolist()}


def _write(runs: pl.DataFrame, trial: Trial, factors: list[str], folder: Location, parquet: bool) -> None:
    """curve.csv has the mean of the replications, and replications.csv each of them."""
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
    write_table(curve, folder, "curve", parquet)
    write_table(runs, folder, "replications", parquet)
    learners = []
    for last, daily in zip(curve.filter(pl.col("day") == trial.days).to_dicts(), revenue.mean(axis=1), strict=True):
        best, regret = last["optimal"], last["optimal"] - float(daily.mean())
        shares = (
            {"regret_share": regret / best, "last_share": last["revenue"] / best}
            if best > 0
            else {"regret_share": 0.0, "last_share": 1.0}
        )
        kept = {name: last[name] for name in ("learner", "optimal", "per_km", *factors)}
        learners.append(kept | {"last_revenue": last["revenue"], "regret": regret} | shares)
    settings = {name: getattr(trial, name) for name in ("days", "prior_scale", "replications", "seed")}
    write_summary({"command": "learn"} | settings | {"learners": learners}, folder)
