"""The jobs `plan` and `audit`."""

import time
from dataclasses import dataclass

from ridefair.errors import InputError
from ridefair.graphs.plans import PlanGraph, PlanStages
from ridefair.graphs.reporting import Extras, add_report
from ridefair.graphs.runner import Runner
from ridefair.graphs.stages import Facts, MarketSource, is_current, market_reads, publish, store_market
from ridefair.graphs.updating import believed_market
from ridefair.market.plans import Policy
from ridefair.pay.audit import Audit
from ridefair.report.zone_results import zone_results
from ridefair.store.groups import fingerprint
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.store.results import read_summary, write_summary, write_table
from ridefair.store.run_tables import audit_tables
from ridefair.store.runs import RUN_FILES, RUN_TABLES, STORE, ZONE_RESULTS, StoredRun, run_table, write_root
from ridefair.tables.options import ReadOptions


@dataclass(frozen=True)
class PlanJob:
    market: MarketSource
    out: Location
    policy: Policy = Policy()
    reading: ReadOptions = ReadOptions()
    extras: Extras = Extras()
    warm_start: Location | None = None
    beliefs: Location | None = None
    posterior_mean: bool = False
    block_arcs: int | None = None


def run_plan(runner: Runner, job: PlanJob) -> Facts:
    """Plan a market into a run folder, doing only the work that is missing there. Returns its summary."""
    started = time.perf_counter()
    reads = [*market_reads(job.market), *filter(None, (job.warm_start, job.beliefs))]
    if job.posterior_mean and not job.beliefs:
        raise InputError("--posterior-mean is the mean of beliefs. Give --beliefs too.")
    if job.warm_start is not None:
        read_summary(job.warm_start, "plan")
    with Output(job.out, "plan", RUN_FILES) as output:
        runner.check(reads, output.corner)
        market = store_market(runner, output, job.market, job.reading, None if job.beliefs else STORE)
        if job.beliefs:
            market = believed_market(
                runner, output, market, job.beliefs, None if job.posterior_mean else job.policy.seed
            )
        graph = PlanGraph(runner, output, STORE, job.block_arcs)
        stages, _ = graph.add(market, job.policy, job.warm_start)
        facts, _ = graph.run()

        keys = {"market": market.stage.key} | graph.keys
        key = fingerprint(keys, job.extras.parquet, job.extras.geojson)
        reused = [name for name, each in facts.items() if all(one["reused"] for one in each)]
        if not (len(reused) == len(facts) and market.facts["reused"] and is_current(runner, output, key)):
            runner.call("tables", _write_tables, stages, output.staging, keys, job.extras)
            seconds = {name: sum(one["seconds"] for one in each) for name, each in facts.items()}
            seconds["curves"] += facts["dispatch"][0]["gathering_seconds"]
            seconds["total"] = time.perf_counter() - started
            write_summary(
                {"command": "plan"} | stages.figures() | {"seconds": seconds, "reused": reused}, output.staging
            )
            publish(runner, output, key)
        add_report(runner, job.out, job.extras)
    return read_summary(job.out, "plan")


def _write_tables(stages: PlanStages, folder: Location, keys: dict[str, str], extras: Extras) -> None:
    plan = stages.load()
    write_root(plan, folder / STORE, keys)
    for name in RUN_TABLES:
        if (table := run_table(plan, name)) is not None:
            write_table(table, folder, name, extras.parquet)
    if extras.geojson:
        (folder / ZONE_RESULTS).write(zone_results(plan))


def run_audit(runner: Runner, run: Location, reading: ReadOptions) -> Audit:
    read_summary(run, "plan")
    runner.check([run], None)
    return runner.call("audit", _audit, run, reading)


def _audit(run: Location, reading: ReadOptions) -> Audit:
    return audit_tables(StoredRun(run), reading)
