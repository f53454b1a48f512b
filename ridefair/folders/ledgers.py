"""A settled day as tables: the ledger, and a statement for each driver. The audit reads them back as they stand."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.folders.results import write_table
from ridefair.folders.summaries import Settled
from ridefair.market.arrays import Array
from ridefair.market.kinds import LEDGER_KINDS, NAMES, numbers_of
from ridefair.market.street import Drives, Shifts
from ridefair.pay.audit import Audit
from ridefair.pay.ledger_audit import Books, audit_ledger
from ridefair.pay.payroll import Statements
from ridefair.pay.settling import Settlement
from ridefair.store.location import Location
from ridefair.tables.reading import ReadOptions, read_table
from ridefair.tables.writing import zone_column

LEDGER_TABLES = ("ledger", "statements")


@dataclass(frozen=True)
class Named:
    """A settlement with the labels of its zones, which may be more than the plan's, and of each shift's car.

    The tables' `driver` numbers the shifts. Where a log names its `drivers`, it has those, and `shift` has the numbers.
    """

    day: Settlement
    zones: tuple[str, ...]
    cars: pl.Series
    drivers: pl.Series | None = None

    def _with_drivers(self, table: pl.DataFrame) -> pl.DataFrame:
        if self.drivers is None:
            return table
        return table.with_columns(driver=self.drivers.gather(table["driver"]), shift=table["driver"])

    def ledger(self) -> pl.DataFrame:
        """The moves with their pay, shift by shift. A car may have several."""
        rows, terms = self.day.timeline.rows, self.day.terms
        slot, arrive = (
            np.floor(minute / terms.slot_minutes + 1e-9).astype(np.int64) for minute in (rows.start, rows.end)
        )
        ends = {name: zone_column(self.zones, getattr(rows, name)) for name in ("origin", "destination")}
        table = pl.DataFrame(
            {"driver": rows.shift, "slot": slot, **ends, "kind": zone_column(NAMES, rows.kind), "arrive": arrive}
            | {"fare": rows.fare, "cost": rows.cost, "pay": self.day.pay}
            | {"car": self.cars.gather(rows.shift), "start": rows.start, "end": rows.end}
        )
        return self._with_drivers(table)

    def statements(self) -> pl.DataFrame:
        day, shifts, each = self.day, self.day.timeline.shifts, Statements.of(self.day)
        left = np.where(shifts.left < shifts.until, shifts.left, np.nan)
        columns = {"driver": np.arange(len(shifts)), "car": self.cars, "zone": zone_column(self.zones, shifts.zone)}
        columns |= {
            "start": shifts.start,
            "until": shifts.until,
            "left": left,
            "hours": each.hours,
            "rides": each.rides,
        }
        columns |= {"fares": each.fares, "costs": each.costs, "pay": each.pay, "net": each.net}
        columns |= {"net_hourly": each.hourly(each.net).round(2), "promised": day.promised}
        columns |= {"overtime_pay": each.overtime_pay, "forfeited": each.forfeited, "net_on_fares": each.net_on_fares}
        columns |= {"net_hourly_on_fares": each.hourly(each.net_on_fares).round(2)}
        return self._with_drivers(pl.DataFrame(columns | {"why": pl.Series(_reasons(day, each), dtype=pl.String)}))

    def write(self, folder: Location, parquet: bool) -> None:
        for name, table in zip(LEDGER_TABLES, (self.ledger(), self.statements()), strict=True):
            write_table(table, folder, name, parquet)


def _reasons(day: Settlement, each: Statements) -> list[str]:
    """For each driver, in plain words, why their net income differs from what their own fares would have left."""
    if not day.terms.fair:
        return ["You keep your own fares, less the commission, and bear your own costs."] * each.hours.size
    shifts, reasons = day.timeline.shifts, []
    columns = (each.net, each.net_on_fares, day.promised, each.overtime_pay, each.forfeited, shifts.left < shifts.until)
    for net, own, promised, overtime, forfeited, early in zip(*(column.tolist() for column in columns), strict=True):
        words = [f"Everyone who starts where and when you did, and whose shift ends with yours, nets {promised:,.2f}."]
        if overtime:
            words.append(f"Overtime added {overtime:,.2f}.")
        if forfeited:
            words.append(f"You gave up {forfeited:,.2f} by {'stopping early' if early else 'moves of your own'}.")
        if borne := round(promised + overtime - forfeited - net, 2):
            words.append(f"Your own moves cost you {borne:,.2f}.")
        words.append(f"Your own fares would have left you {own:,.2f} after commission and costs.")
        if net > own:
            words.append(f"Fares are pooled, and the pool made up {net - own:,.2f} for waits and rides that paid less.")
        elif net < own:
            words.append(
                f"Fares are pooled, and {own - net:,.2f} of yours went to the pool, which pays you on slow days."
            )
        reasons.append(" ".join(words))
    return reasons


def audit_settled(folder: Location, summary: Settled, options: ReadOptions) -> Audit:
    """Check every promise from ledger.csv and statements.csv, and their sums against the summary."""
    if summary.payroll is None:
        raise InputError(f"{folder} is a replay by the slot, whose pay is its run's. Audit that run instead.")
    names: tuple[str, ...] = ("driver", "car", "zone", "start", "until", "left", "promised", "fares", "costs", "pay")
    drivers = read_table((folder / "statements.csv").url, names, ("shift",), options)
    key, counted = ("shift", "Shifts") if drivers.has("shift") else ("driver", "Drivers")
    drivers.refuse(key, drivers.integers(key) != np.arange(len(drivers)), f"{counted} count from 0, in order.")
    until, cars = drivers.numbers("until"), drivers.labels("car")
    left = np.fmin(drivers.numbers("left", blank=np.nan), until)
    shifts = Shifts(drivers.distinct("zone")[1], drivers.numbers("start"), until, left)

    names = tuple(dict.fromkeys(("driver", key, "kind", "start", "end", "fare", "cost", "pay")))
    table = read_table((folder / "ledger.csv").url, names, (), options)
    kind, nowhere = table.zones("kind", LEDGER_KINDS, -1), np.zeros(len(table))
    table.refuse("kind", kind < 0, f"Give one of: {', '.join(LEDGER_KINDS)}.")
    start, end, fare, cost, pay = map(table.numbers, ("start", "end", "fare", "cost", "pay"))
    rows = Drives(
        table.integers(key, 0, len(drivers) - 1),
        numbers_of(LEDGER_KINDS, kind),
        start,
        end,
        nowhere,
        nowhere,
        fare,
        cost,
    )
    who = [f"car {car!r}" for car in cars]
    if drivers.has("shift"):
        ids = drivers.labels("driver")
        table.refuse("driver", table.labels("driver") != ids[rows.shift], "statements.csv gives that shift to another.")
        who = [f"driver {driver!r} in {car}" for driver, car in zip(ids, who, strict=True)]
    stated: dict[str, Array] = {name: drivers.numbers(name) for name in ("fares", "costs", "pay")}
    books = Books(shifts, rows, pay, drivers.numbers("promised"), lambda shift: who[shift], stated)
    checks = audit_ledger(books, summary.payroll, summary.balancing == "daily" and summary.policy.fair)
    return Audit(checks)
