"""Any folder that ridefair wrote, read once for all of its figures."""

import datetime
import json
import os
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
import polars as pl

from ridefair.errors import InputError, StoreError
from ridefair.folders import beliefs
from ridefair.folders.beliefs import BeliefFacts
from ridefair.folders.markets import IMPORT_SUMMARY, market_files, read_market
from ridefair.folders.results import SUMMARY, read_result_table, read_summary
from ridefair.folders.runs import StoredRun
from ridefair.folders.summaries import (
    SUMMARIES,
    BacktestSummary,
    PlanSummary,
    Settled,
    SettleSummary,
    Summary,
    as_judged,
)
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar
from ridefair.market.market import Market
from ridefair.market.plans import Policy
from ridefair.pay.payroll import Payroll
from ridefair.planning.plans import PaidPlan
from ridefair.planning.plans.by_slots import SlotPlan
from ridefair.report.views.arcs import Arcs
from ridefair.report.views.days import Day, planned_day, replayed_day, street_day
from ridefair.report.views.geography import Sheet, flatten
from ridefair.report.views.names import distinct_names, zone_names
from ridefair.report.views.states import Drives, Measure, expected_requests, main_drives, market_measures, plan_measures
from ridefair.report.views.street import StreetView
from ridefair.store.location import Location, PathLike
from ridefair.store.output import check_finished
from ridefair.store.plain import typed
from ridefair.tables.options import ReadOptions
from ridefair.trips.account import ImportCounts

Kind = TypeVar("Kind", bound=Summary)


class Handle(Protocol):
    """A `Run`, a `Result` or `Beliefs`."""

    @property
    def path(self) -> str: ...


class View:
    """`command` is the one that writes such a folder: "import" for any market, and "update" for beliefs."""

    def __init__(self, source: Location | Market, reading: ReadOptions | None = None) -> None:
        self._source, self._reading = source, reading or ReadOptions()
        self.command = "import" if isinstance(source, Market) else command_of(source)

    @property
    def location(self) -> Location:
        assert isinstance(self._source, Location)
        return self._source

    @cached_property
    def summary(self) -> Summary | BeliefFacts:
        """A result's summary, or the facts of beliefs."""
        if self.command == "update":
            generation = beliefs.latest(self.location)
            assert generation is not None
            return generation.facts()
        return as_judged(read_summary(self.location, Summary))

    def summary_as(self, kind: type[Kind]) -> Kind:
        """The summary, for a caller that knows the command."""
        assert isinstance(self.summary, kind)
        return self.summary

    @cached_property
    def imported(self) -> ImportCounts | None:
        """A market's import.json, if it has one with the counts."""
        file = self.location / IMPORT_SUMMARY
        try:
            content = dict(json.loads(file.read())) if file.is_file() else {}
            return typed(content, ImportCounts) if {"read", "kept", "dropped", "days"} <= content.keys() else None
        except (ValueError, TypeError):
            raise StoreError(f"{file} is damaged. Import the trips again, or remove it.") from None

    @property
    def policy(self) -> Policy:
        """Of a plan, a replay or a settled day."""
        assert isinstance(self.summary, PlanSummary | Settled)
        return self.summary.policy

    @cached_property
    def payroll(self) -> Payroll | None:
        """That of the day on the street which the folder shows, if it shows one."""
        summary = None if self.command == "import" else self.summary
        if isinstance(summary, BacktestSummary):
            return summary.last_day
        return summary.payroll if isinstance(summary, PlanSummary | Settled) else None

    @property
    def fair(self) -> bool:
        """Whether its day has fair pay."""
        row = self.summary.headline if isinstance(self.summary, BacktestSummary) else self.policy
        return row is not None and row.pay == "fair"

    @cached_property
    def street(self) -> StreetView:
        if self.payroll is None:
            raise InputError("This figure shows a day on the street. Give it a result with street or nearest dispatch.")
        return (
            StreetView.simulated(self.run.street_plan())
            if self.command == "plan"
            else StreetView.read(self.location, self.command != "settle")
        )

    def table(self, name: str) -> pl.DataFrame:
        return read_result_table(self.location, name)

    @cached_property
    def run(self) -> StoredRun:
        return StoredRun(self.location)

    @property
    def plan(self) -> PaidPlan:
        return self.run.plan

    @cached_property
    def market(self) -> Market:
        if isinstance(self._source, Market):
            return self._source
        return self.run.market if self.command == "plan" else read_market(self.location, self._reading)

    @cached_property
    def calendar(self) -> Calendar:
        if self.has_market:
            return self.market.calendar
        day = self.summary
        assert isinstance(day, Settled | BacktestSummary) and day.slots and day.slot_minutes
        week_minute = None
        if isinstance(day, BacktestSummary) and day.whole_week:
            week_minute = datetime.date.fromisoformat(day.test_days[0]).weekday() * DAY_MINUTES
        elif isinstance(day, SettleSummary) and day.whole_week:
            week_minute = 0
        return Calendar(day.slots, day.slot_minutes, day.start_minute, week_minute=week_minute)

    @property
    def has_market(self) -> bool:
        return self.command in ("plan", "import")

    @cached_property
    def zone_names(self) -> list[str]:
        return (
            zone_names(self.market) if self.has_market else distinct_names(self.street.zones, self.street.places.name)
        )

    @cached_property
    def requests(self) -> Array:
        """Shape (slot, zone)."""
        return expected_requests(self.market) if self.has_market else self.street.by_state(self.calendar)

    @cached_property
    def sheet(self) -> Sheet | None:
        return flatten(self.market.places if self.has_market else self.street.places)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        if self.command == "import":
            return market_measures(self.market)
        planned = plan_measures(self.plan) if self.has_market else {}
        if self.has_market and self.payroll is None:
            return planned
        measures = self.street.measures(self.calendar)
        measures |= {name: planned[name] for name in ("multiplier", "potential") if name in planned}
        if not (np.abs(measures["multiplier"].values - 1) > 1e-9).any():  # At the meter it has nothing to show first.
            measures["multiplier"] = measures.pop("multiplier")
        return measures

    @cached_property
    def drives(self) -> Drives | None:
        return main_drives(self.plan) if self.command == "plan" else None

    @cached_property
    def day(self) -> Day:
        if self.payroll:
            return street_day(self.street, self.zone_names, self.calendar, self.fair)
        if self.command == "plan" and isinstance(self.plan, SlotPlan):
            return planned_day(self.plan)
        return replayed_day(self.table("ledger"), self.policy.commission, self.policy.fair)

    @cached_property
    def arcs(self) -> Arcs:
        return Arcs.of(self.plan, self.run.curves())


Source = PathLike | Handle | Market | View


def location_of(source: PathLike | Handle) -> Location:
    if isinstance(source, str | os.PathLike):
        return Location.of(source)
    if not isinstance(getattr(source, "path", None), str):
        raise InputError(f"A {type(source).__name__} has no folder. Give a Run, a Result or a folder's path.")
    return Location.of(source.path)


def view_of(source: Source, *commands: str) -> View:
    """The view of a source that one of these commands made."""
    if not isinstance(source, View):
        source = View(source if isinstance(source, Market) else location_of(source))
    if source.command not in commands:
        raise InputError(
            f"This figure cannot be drawn from what `{source.command}` makes. "
            f"Give it a result of {' or '.join(f'`{command}`' for command in commands)}."
        )
    return source


def command_of(folder: Location) -> str:
    if folder.is_file() or not folder.exists():
        cause = "is a file" if folder.is_file() else "does not exist"
        raise InputError(f"{folder} {cause}. Give a folder that a ridefair command wrote.")
    for command in (*SUMMARIES, "import"):
        check_finished(folder, command)
    if (folder / SUMMARY).exists():
        return read_summary(folder, Summary).command
    if "settings" in market_files(folder):
        return "import"
    if beliefs.latest(folder):
        return "update"
    if (folder / "run" / SUMMARY).exists() and (folder / "market" / IMPORT_SUMMARY).exists():
        return "demo"
    raise InputError(
        f"{folder} holds no finished result: it has no {SUMMARY}, market.toml or {beliefs.STORE}. "
        "Give the folder that a command wrote with --out, or run that command again."
    )
