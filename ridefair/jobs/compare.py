"""The job `compare`: policies side by side, on a market and on what-if versions of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.summaries import ComparedPolicy, CompareSummary, Factors
from ridefair.jobs.inputs import MarketSource, WhatIf, market_reads, store_market, what_if_markets
from ridefair.jobs.plan_steps import Planner, PlanStages
from ridefair.jobs.policies import Policies
from ridefair.jobs.report import Extras, add_report
from ridefair.market.plans import Policy
from ridefair.records import filled
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Steps, Writing, deliver
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions

COLUMNS = (
    "dispatch",
    "prices",
    "pay",
    "revenue",
    "unfairness",
    "bound",
    "rides",
    "empty_share",
    "net_income_per_driver",
)


def run_compare(
    runner: Runner,
    source: MarketSource,
    out: Location,
    policies: Policies,
    reading: ReadOptions,
    extras: Extras,
    what_if: Sequence[WhatIf] = (),
) -> CompareSummary:
    """Plan under each policy, in parallel."""
    with Output(out, "compare", result_names("compare")) as output:
        runner.check(market_reads(source), output.workspace)
        market = store_market(runner, output, source, reading)
        versions, steps = what_if_markets(runner, output, market, what_if), Steps(runner, output)
        planner, plans, firsts = Planner(steps), [], dict[tuple[Policy, float | None], PlanStages]()
        for factors, version in versions:
            for policy in policies.listed(market.facts):
                # Versions with the same fleet have much the same flow, so later ones start from the first.
                first = firsts.get((policy, factors.drivers_factor))
                plans.append((factors, planner.add(version, policy, first.dispatch if first else None)))
                firsts.setdefault((policy, factors.drivers_factor), plans[-1][1])
        steps.run()
        deliver(runner, output, _Tables(tuple(plans), extras.parquet))
        add_report(runner, out, extras)
    return read_summary(out, CompareSummary)


@dataclass(frozen=True)
class _Tables(Writing):
    plans: tuple[tuple[Factors, PlanStages], ...]
    parquet: bool

    def write(self, folder: Location) -> None:
        figures = [(factors, stages.figures()) for factors, stages in self.plans]
        rows = [filled(ComparedPolicy, each.policy, each, factors) for factors, each in figures]
        table = pl.DataFrame([_columns(row) | row.factors() for row in rows], infer_schema_length=None)
        write_table(table, folder, "compare", self.parquet)
        write_summary(CompareSummary(commission=rows[0].commission, policies=rows), folder)


def _columns(row: ComparedPolicy) -> dict[str, object]:
    columns = {name: getattr(row, name) for name in COLUMNS}
    if row.status_quo:
        columns |= {name: getattr(row, name) for name in ("keep_volume", "income", "volume", "mean_multiplier")}
        columns |= {"status_quo_revenue": row.status_quo.revenue, "status_quo_volume": row.status_quo.volume}
    if row.against_nearest:
        columns |= {name: row.against_nearest[name].plan for name in ("revenue_on_shift", "volume_on_shift")}
    return columns
