"""The job `replay`: one day's orders played against a run."""

from dataclasses import dataclass

from ridefair.evaluation.replay import replay_day
from ridefair.evaluation.sampling import with_limits
from ridefair.folders.day_tables import orders_key, read_orders
from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.runs import StoredRun, ledger_table
from ridefair.folders.summaries import Expected, ReplaySummary
from ridefair.jobs.inputs import Input, TableSource, stored_table
from ridefair.jobs.report import Extras, add_report
from ridefair.market.plans import Policy
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Writing, deliver
from ridefair.seeds import Stream, generator
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions


def run_replay(
    runner: Runner, run: Location, orders: TableSource, out: Location, seed: int, reading: ReadOptions, extras: Extras
) -> ReplaySummary:
    Policy(seed=seed)
    planned = Input(run, StoredRun(run).key)
    with Output(out, "replay", result_names("ledger")) as output:
        file = stored_table(output, orders, "orders")
        runner.check([run, file], output.workspace)
        deliver(runner, output, _Replay(planned, Input.of(runner, file, orders_key), seed, reading, extras.parquet))
        add_report(runner, out, extras)
    return read_summary(out, ReplaySummary)


@dataclass(frozen=True)
class _Replay(Writing):
    run: Input
    orders: Input
    seed: int
    reading: ReadOptions
    parquet: bool
    label = "replay"

    def write(self, folder: Location) -> None:
        run = StoredRun(self.run.location)
        plan, market = run.plan, run.market
        orders, skipped = read_orders(self.orders.location, market, self.reading)
        recorded, status_quo = float(orders.value.sum()), None
        if market.meter:
            orders = with_limits(orders, market, market.meter, generator(self.seed, Stream.LIMITS))
            status_quo = replay_day(run.status_quo(), orders, self.seed)[1].takings()
        ledger, figures = replay_day(plan, orders, self.seed)
        write_table(ledger_table(plan, ledger), folder, "ledger", self.parquet)
        summary = ReplaySummary(
            **vars(figures),
            skipped=skipped,
            recorded_income=recorded,
            meter=market.meter,
            status_quo=status_quo,
            policy=plan.policy,
            expected=Expected(run.summary.revenue, run.summary.rides, run.summary.simulated),
            slots=market.slots,
            slot_minutes=market.slot_minutes,
            start_minute=market.start_minute,
        )
        write_summary(summary, folder)
