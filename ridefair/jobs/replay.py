"""The job `replay`: one day's orders played against a run."""

import datetime
from dataclasses import dataclass
from typing import Any

from ridefair.errors import InputError
from ridefair.evaluation.replay import DayFigures, replay_day
from ridefair.evaluation.sampling import with_limits
from ridefair.evaluation.service import takings_of
from ridefair.flow.network import Flow
from ridefair.folders.day_tables import orders_day, orders_key, read_orders, unmet_needs
from ridefair.folders.results import read_summary, result_names, write_summary, write_table
from ridefair.folders.runs import StoredRun, ledger_table
from ridefair.folders.street_days import NO_DATE, STREET_DAY_FILES, write_street_day
from ridefair.folders.summaries import Expected, ReplaySummary
from ridefair.jobs.inputs import Input, TableSource, stored_table
from ridefair.jobs.report import Extras, add_report
from ridefair.market.calendar import WEEK_DAYS
from ridefair.market.demand import Orders, Requests
from ridefair.market.plans import Policy
from ridefair.planning.plans import DayOptions
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.planning.plans.over_dates import on_dates
from ridefair.runtime.runner import Runner
from ridefair.runtime.steps import Writing, deliver
from ridefair.seeds import Stream, generator
from ridefair.store.location import Location
from ridefair.store.output import Output
from ridefair.tables.options import ReadOptions


def run_replay(
    runner: Runner,
    run: Location,
    orders: TableSource,
    out: Location,
    seed: int,
    reading: ReadOptions,
    extras: Extras,
    day_options: DayOptions,
) -> ReplaySummary:
    Policy(seed=seed)
    stored = StoredRun(run)
    planned, street = Input(run, stored.key), issubclass(stored.kind, StreetPlan)
    if not street:
        day_options.refuse_by_the_slot()
    with Output(out, "replay", result_names("ledger"), sometimes=STREET_DAY_FILES, wanted=street) as output:
        file = stored_table(output, orders, "orders")
        runner.check([run, file], output.workspace)
        replay = _Replay(
            planned, Input.of(runner, file, orders_key), seed, reading, extras.parquet, day_options, extras.trips
        )
        deliver(runner, output, replay)
        add_report(runner, out, extras)
    return read_summary(out, ReplaySummary)


@dataclass(frozen=True)
class _Replay(Writing):
    run: Input
    orders: Input
    seed: int
    reading: ReadOptions
    parquet: bool
    day_options: DayOptions
    with_tracks: bool
    label = "replay"

    def write(self, folder: Location) -> None:
        run = StoredRun(self.run.location)
        date = orders_day(self.orders.location, self.reading)
        if run.market.whole_week and date is None:
            raise InputError(
                f"{self.orders.location} has no column day with a date, and a plan of the whole week must know which "
                "day to play. Add one, or make the orders with `ridefair import --orders`."
            )
        plan = on_dates(run.plan, [datetime.date.fromisoformat(date or NO_DATE)])
        market, days = plan.market, WEEK_DAYS if run.market.whole_week else 1
        trips, skipped = read_orders(self.orders.location, market, self.reading, isinstance(plan, StreetPlan))
        random = generator(self.seed, Stream.LIMITS)
        orders = with_limits(trips, market, market.meter, random) if market.meter else trips
        if isinstance(plan, StreetPlan) and isinstance(orders, Requests):
            figures, further = self._by_the_minute(plan, run.flow(), trips, orders, date, folder)
        else:
            figures, further = self._by_the_slot(run, orders, folder)
        simulated = None if run.market.whole_week else run.summary.simulated
        summary = ReplaySummary(
            **vars(figures),
            **further,
            skipped=skipped,
            recorded_income=float(trips.value.sum()),
            meter=market.meter,
            by_zones=run.summary.by_zones,
            policy=run.plan.policy,
            expected=Expected(run.summary.revenue / days, run.summary.rides / days, simulated),
            slots=market.slots,
            slot_minutes=market.slot_minutes,
            start_minute=market.start_minute,
        )
        write_summary(summary, folder)

    def _by_the_slot(
        self, run: StoredRun, orders: Orders | Requests, folder: Location
    ) -> tuple[DayFigures, dict[str, Any]]:
        status_quo = replay_day(run.status_quo(), orders, self.seed)[1].takings() if run.market.meter else None
        ledger, figures = replay_day(run.plan, orders, self.seed)
        write_table(ledger_table(run.plan, ledger), folder.owner_only(), "ledger", self.parquet)
        return figures, {"status_quo": status_quo}

    def _by_the_minute(
        self, plan: StreetPlan, flow: Flow, trips: Orders, requests: Requests, date: str | None, folder: Location
    ) -> tuple[DayFigures, dict[str, Any]]:
        market, day = plan.market, plan.play(requests, self.day_options, flow)
        beside = plan.beside(day)
        comparison = plan.against_nearest(trips, day, beside, self.seed)
        tracks = plan.tracks(day, beside) if self.with_tracks else None
        write_street_day(market, day, tracks, date or NO_DATE, folder, self.parquet)
        undated = (
            f"The orders have no column day, so quotes.csv is dated {NO_DATE}. Change that before `ridefair update`."
        )
        return day.figures, {
            "status_quo": takings_of(comparison, "status_quo"),
            "against_nearest": comparison,
            "payroll": plan.payroll(day, beside),
            "balancing": self.day_options.balance,
            "replan": self.day_options.replan,
            "notes": ([undated] if date is None else []) + unmet_needs(self.orders.location, market, self.reading),
        }
