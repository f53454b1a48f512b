"""The job `plan`."""

import time
from dataclasses import dataclass

from ridefair.errors import InputError
from ridefair.folders import beliefs
from ridefair.folders.beliefs import Generation
from ridefair.folders.results import read_summary, write_summary, write_table
from ridefair.folders.runs import RUN_FILES, RUN_TABLES, STORE, ZONE_RESULTS, StoredRun, run_table, write_root
from ridefair.folders.summaries import PlanSummary
from ridefair.jobs.compiling import compiling_ahead
from ridefair.jobs.inputs import MarketSource, MarketStep, StoredMarket, derive_markets, market_reads, store_market
from ridefair.jobs.plan_steps import Planner, PlanStages
from ridefair.jobs.policies import AskedPolicy
from ridefair.jobs.report import Extras, add_report
from ridefair.market.market import Market
from ridefair.records import filled
from ridefair.report.zone_results import zone_results
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Done, Steps, Writing, is_current, publish
from ridefair.seeds import Stream, generator
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions


@dataclass(frozen=True)
class PlanJob:
    market: MarketSource
    out: Location
    policy: AskedPolicy = AskedPolicy()
    reading: ReadOptions = ReadOptions()
    extras: Extras = Extras()
    warm_start: Location | None = None
    beliefs: Location | None = None
    posterior_mean: bool = False
    block_arcs: int | None = None


def run_plan(runner: Runner, job: PlanJob) -> PlanSummary:
    """Plan a market into a run folder, doing only the work that is missing there."""
    started = time.perf_counter()
    reads = [*market_reads(job.market), *filter(None, (job.warm_start, job.beliefs))]
    if job.posterior_mean and not job.beliefs:
        raise InputError("--posterior-mean is the mean of beliefs. Give --beliefs too.")
    earlier = None if job.warm_start is None else StoredRun(job.warm_start)
    with Output(job.out, "plan", RUN_FILES) as output:
        runner.check(reads, output.workspace)
        market = store_market(runner, output, job.market, job.reading, None if job.beliefs else STORE)
        policy = job.policy.chosen(market.facts, believed=bool(job.beliefs))
        if job.beliefs:
            draw = _Believed(market, _latest(job.beliefs), None if job.posterior_mean else policy.seed)
            [market] = derive_markets(runner, output, [draw], STORE)

        steps, start = Steps(runner, output, STORE), earlier.dispatch_for(market.stage.open()) if earlier else None
        with compiling_ahead(policy.dispatch == "street", bool(market.facts.stops_key)):
            stages = Planner(steps, job.block_arcs).add(market, policy, start)
            done = steps.run()

        tables = _Tables(stages, {"market": market.key} | steps.keys, job.extras.parquet, job.extras.geojson)
        if not is_current(runner, output, tables):
            runner.call(tables.label, tables.write, output.staging)
            write_summary(_summary(stages, done, time.perf_counter() - started, bool(job.beliefs)), output.staging)
            publish(runner, output, tables)
        add_report(runner, job.out, job.extras)
    return read_summary(job.out, PlanSummary)


def _latest(folder: Location) -> Generation:
    if (generation := beliefs.latest(folder)) is None:
        raise InputError(
            f"{folder} holds no beliefs. Start them with `ridefair update MARKET QUOTES --beliefs {folder}`."
        )
    return generation


@dataclass(frozen=True)
class _Believed(MarketStep):
    """The city with demand drawn from the beliefs with this seed, or at their mean if there is none."""

    city: StoredMarket
    beliefs: Generation
    seed: int | None
    label = "draw"

    def market(self) -> Market:
        city, random = self.city.load(), None if self.seed is None else generator(self.seed, Stream.BELIEF_DRAW)
        return self.beliefs.posterior_for(city).market(city, random)


@dataclass(frozen=True)
class _Tables(Writing):
    stages: PlanStages
    keys: dict[str, str]
    parquet: bool
    geojson: bool

    def write(self, folder: Location) -> None:
        plan = self.stages.load()
        write_root(plan, folder / STORE, self.keys)
        for name in RUN_TABLES:
            if (table := run_table(plan, name)) is not None:
                write_table(table, folder, name, self.parquet)
        if self.geojson:
            (folder / ZONE_RESULTS).write(zone_results(plan))


def _summary(stages: PlanStages, done: dict[str, list[Done]], total: float, believed: bool) -> PlanSummary:
    seconds, dispatch = (
        {label: sum(one.seconds for one in each) for label, each in done.items()},
        stages.dispatch.facts(),
    )
    seconds["curves"] += dispatch.gathering_seconds
    seconds |= {"dispatch": dispatch.solving_seconds, "pay": stages.pay.facts().solving_seconds, "total": total}
    reused = [label for label, each in done.items() if all(one.reused for one in each)]
    return filled(PlanSummary, stages.figures(), seconds=seconds, reused=reused, from_beliefs=believed or None)
