"""The job `settle`: fair pay for days that were really driven."""

from dataclasses import dataclass

import numpy as np

from ridefair.evaluation.service import kilometres
from ridefair.evaluation.street import day_totals
from ridefair.folders.grid_cells import check_grid
from ridefair.folders.ledgers import LEDGER_TABLES
from ridefair.folders.payrolls import PAYROLL_TABLES
from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.runs import StoredRun
from ridefair.folders.summaries import SettleSummary
from ridefair.jobs.inputs import Input, TableSource, stored_table
from ridefair.jobs.report import Extras, add_report
from ridefair.market.kinds import RIDE, dispatched
from ridefair.operating.settling import PayOptions, settle_log
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Writing, deliver
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions


def run_settle(
    runner: Runner,
    run: Location,
    shifts: TableSource,
    moves: TableSource,
    out: Location,
    options: PayOptions,
    reading: ReadOptions,
    extras: Extras,
) -> SettleSummary:
    stored = StoredRun(run)
    options.minimum(stored.street_plan())
    with Output(out, "settle", result_names(*LEDGER_TABLES, *PAYROLL_TABLES, "mended")) as output:
        files = [stored_table(output, table, name) for table, name in ((shifts, "shifts"), (moves, "moves"))]
        runner.check([run, *files], output.workspace)
        logs = Input.of(runner, files[0]), Input.of(runner, files[1])
        deliver(runner, output, _Settle(Input(run, stored.key), *logs, options, reading, extras.parquet))
        add_report(runner, out, extras)
    return read_summary(out, SettleSummary)


@dataclass(frozen=True)
class _Settle(Writing):
    run: Input
    shifts: Input
    moves: Input
    options: PayOptions
    reading: ReadOptions
    parquet: bool
    label = "settle"

    def write(self, folder: Location) -> None:
        plan = StoredRun(self.run.location).street_plan()
        shifts, moves = self.shifts.location.url, self.moves.location.url
        log = settle_log(plan, shifts, moves, self.options, self.reading)
        check_grid(self.moves.location, plan.market, self.reading)
        log.named.write(folder, self.parquet)
        tables = {"mended": log.mended_table(), "payroll": log.payroll_table(), "review": log.review}
        for name, table in tables.items():
            write_table(table.drop("position", strict=False), folder.owner_only(), name, self.parquet)

        day, market = log.named.day, plan.market
        rows, payroll = day.timeline.rows, log.payroll()
        on_roads = np.flatnonzero(
            dispatched(rows.kind) & (np.maximum(rows.origin, rows.destination) < len(market.zones))
        )
        several_days = market.whole_week or day.timeline.shifts.start.max(initial=0) >= market.minutes
        summary = SettleSummary(
            **vars(day_totals(plan, day, float(kilometres(market.calendar, plan.travel, rows.take(on_roads)).sum()))),
            balance=round(payroll.fares - payroll.pay, 2),
            rides=int((rows.kind == RIDE).sum()),
            payroll=payroll,
            balancing=self.options.balance,
            policy=plan.policy,
            slots=max(market.calendar.next_slot(rows.end.max(initial=0)), 1) if several_days else market.slots,
            whole_week=market.whole_week or None,
            slot_minutes=market.slot_minutes,
            start_minute=market.start_minute,
            mended={f"{each.role}: {each.rule}": each.rows.size for each in log.mended},
            notes=[*log.notes, *map(str, log.mended)],
        )
        write_summary(summary, folder)
