"""A settled day as tables: the ledger, and a statement for each driver. The audit reads them back as they stand."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.folders.results import write_table
from ridefair.folders.summaries import Settled
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.kinds import BREAK, DECLINED, LEDGER_KINDS, NAMES, OWN, numbers_of
from ridefair.market.street import Drives, Shifts
from ridefair.pay.audit import Audit
from ridefair.pay.ledger_audit import Books, audit_ledger
from ridefair.pay.payroll import Statements
from ridefair.pay.period import Sundries
from ridefair.pay.settling import Settlement
from ridefair.store.location import Location
from ridefair.tables.reading import ReadOptions, read_table
from ridefair.tables.writing import zone_column

LEDGER_TABLES = ("ledger", "statements")
SUNDRIES = ("tip", "tolls", "cash", "held", "minimum")


@dataclass(frozen=True)
class Named:
    """A settlement with the labels of its zones, which may be more than the plan's, and of each shift's car.

    The tables' `driver` numbers the shifts. Where a log names its `drivers`, it has those, and `shift` has the numbers.
    """

    day: Settlement
    zones: tuple[str, ...]
    cars: pl.Series
    drivers: pl.Series | None = None
    origin: float | None = None  # Where a log has dates, the minutes from 1970 until its minute 0.
    sundries: Sundries | None = None  # By row, where a log has any.

    @property
    def payees(self) -> pl.Series:
        return self.cars if self.drivers is None else self.drivers

    def days(self) -> pl.Series:
        """The date on which each shift began, or nulls."""
        if self.origin is None:
            return pl.repeat(None, len(self.cars), dtype=pl.String, eager=True)
        day = (self.origin + self.day.timeline.shifts.start) // DAY_MINUTES
        return pl.Series(day.astype(np.int64).astype("M8[D]")).cast(pl.String)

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
        further = {name: getattr(self.sundries, name) for name in SUNDRIES} if self.sundries else {}
        further |= {"fair_pay": self.day.by_rule} if self.day.pool < 1 else {}
        return self._with_drivers(table).with_columns(pl.Series(name, each) for name, each in further.items())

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
        columns |= {"why": pl.Series(_reasons(day, each), dtype=pl.String)}
        columns |= {"unpaid": day.unpaid} if day.unpaid.any() else {}
        columns |= {} if self.origin is None else {"day": self.days()}
        return self._with_drivers(pl.DataFrame(columns))

    def write(self, folder: Location, parquet: bool) -> None:
        for name, table in zip(LEDGER_TABLES, (self.ledger(), self.statements()), strict=True):
            write_table(table, folder.owner_only(), name, parquet)


def _reasons(day: Settlement, each: Statements) -> list[str]:
    """For each driver, in plain words, why their net income differs from what their own fares would have left."""
    if not day.terms.fair:
        return ["You keep your own fares, less the commission, and bear your own costs."] * each.hours.size
    rows, shifts, reasons = day.timeline.rows, day.timeline.shifts, []
    borne, paused = day.total(np.where(rows.kind == OWN, rows.cost, 0.0)), day.total(rows.kind == BREAK) > 0
    ways = {"moves of your own": day.total(rows.kind == OWN), "declining rides": day.total(rows.kind == DECLINED)}
    ways["stopping early"] = shifts.left < shifts.until
    for shift, (net, own) in enumerate(zip(each.net.tolist(), each.net_on_fares.tolist(), strict=True)):
        unpaid, overtime, forfeited = day.unpaid[shift], each.overtime_pay[shift], each.forfeited[shift]
        whole = f"{day.promised[shift] + unpaid:,.2f}"
        words = [f"A shift that starts where and when yours did, and ends with it, nets {whole} from the pool."]
        if unpaid:
            cause = "breaks are unpaid" if paused[shift] else "an earlier shift has been paid the premium of its zone"
            words.append(f"Yours nets {unpaid:,.2f} less, as {cause}.")
        if day.pool < 1:
            words.append(f"You get {day.pool:.0%} of that, and {1 - day.pool:.0%} of what your own fares leave.")
        if overtime:
            words.append(f"Overtime added {overtime:,.2f}.")
        if forfeited:
            words.append(f"You gave up {forfeited:,.2f} by {' and '.join(way for way in ways if ways[way][shift])}.")
        if borne[shift]:
            words.append(f"Your own moves cost you {borne[shift]:,.2f}.")
        words.append(f"Your own fares would have left you {own:,.2f} after commission and costs.")
        if net > own:
            words.append(f"Fares are pooled, and the pool made up {net - own:,.2f} for waits and rides that paid less.")
        elif net < own and not day.daily:
            words.append(
                f"The other {own - net:,.2f} went to the pool. That pays drivers who took less, and the platform keeps "
                "what is left, or pays what is lacking."
            )
        elif net < own:
            words.append(f"The other {own - net:,.2f} went to the pool, which is shared out among drivers.")
        reasons.append(" ".join(words))
    return reasons


def audit_settled(folder: Location, summary: Settled, options: ReadOptions) -> Audit:
    """Check every promise from ledger.csv and statements.csv, and their sums against the summary."""
    if summary.payroll is None:
        raise InputError(f"{folder} is a replay by the slot, whose pay is its run's. Audit that run instead.")
    names: tuple[str, ...] = ("driver", "car", "zone", "start", "until", "left", "promised", "fares", "costs", "pay")
    drivers = read_table((folder / "statements.csv").url, names, ("shift", "unpaid"), options)
    key, counted = ("shift", "Shifts") if drivers.has("shift") else ("driver", "Drivers")
    drivers.refuse(key, drivers.integers(key) != np.arange(len(drivers)), f"{counted} count from 0, in order.")
    until, cars = drivers.numbers("until"), drivers.labels("car")
    left = np.fmin(drivers.numbers("left", blank=np.nan), until)
    shifts = Shifts(drivers.distinct("zone")[1], drivers.numbers("start"), until, left)

    names = tuple(dict.fromkeys(("driver", key, "kind", "start", "end", "fare", "cost", "pay")))
    table = read_table((folder / "ledger.csv").url, names, ("fair_pay",), options)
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
    by_rule = table.numbers("fair_pay") if summary.payroll.pool < 1 and table.has("fair_pay") else pay
    promised, unpaid = drivers.numbers("promised"), drivers.numbers("unpaid") if drivers.has("unpaid") else 0 * until
    books = Books(shifts, rows, pay, by_rule, promised, unpaid, who.__getitem__, stated, summary.policy.commission)
    checks = audit_ledger(books, summary.payroll, summary.balancing == "daily" and summary.policy.fair)
    return Audit(checks)
