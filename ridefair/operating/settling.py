"""From a fleet's log to its ledger, what each driver is due, and what a clerk should look at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.choices import BALANCES, TOP_UP_DAYS
from ridefair.errors import InputError
from ridefair.folders.ledgers import SUNDRIES, Named
from ridefair.folders.payrolls import payroll_table
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.market.kinds import PICKUP, REFUND, RIDE, dispatched
from ridefair.market.street import Drives
from ridefair.operating.etas import Timed
from ridefair.operating.log_money import LogMoney
from ridefair.operating.logs import RULES, Log, LoggedShifts, Mended
from ridefair.operating.reviewing import REASONS, Reviewed, reviewed
from ridefair.pay.luck import Luck
from ridefair.pay.minimum import Periods, RideMinimum
from ridefair.pay.payroll import Due, Payroll, Statements
from ridefair.pay.period import Dues, Sundries
from ridefair.pay.pooling import SHARES, pooled
from ridefair.pay.resuming import Roster, resumed
from ridefair.pay.settling import HAIR, Settlement, settle
from ridefair.pay.timeline import INSTANT, NO_DRIVE
from ridefair.planning.plans import DayOptions
from ridefair.planning.plans.on_the_street import StreetPlan
from ridefair.records import filled
from ridefair.tables.reading import ReadOptions
from ridefair.tables.sheets import ROW

LONGEST_PERIOD = 366
NO_MOVES = "The log has no moves, so every shift is taken to have only waited. Check that it is the right file."
NO_FARES = "The log has no fares to share out, so drivers get only their costs and the floor. Check its fares."


@dataclass(frozen=True)
class PayOptions:
    """Each is the option of `ridefair settle` with the same name."""

    balance: str = BALANCES[0]
    time_numbers: str | None = None
    pool: float = 1.0
    min_per_km: float | None = None
    min_per_minute: float | None = None
    min_per_ride: float | None = None
    top_up_days: int = TOP_UP_DAYS
    release: Sequence[int] = ()

    def __post_init__(self) -> None:
        DayOptions(self.balance)
        if not (isinstance(self.pool, Real) and 0 <= float(self.pool) <= 1):
            raise InputError(f"--pool is {self.pool!r}. Give the share that is paid by the fair rule, from 0 to 1.")
        if not (isinstance(self.top_up_days, Integral) and 1 <= int(self.top_up_days) <= LONGEST_PERIOD):
            raise InputError(f"--top-up-days is {self.top_up_days!r}. Give whole days, from 1 to {LONGEST_PERIOD}.")
        rows = np.atleast_1d(self.release).tolist()
        if not all(isinstance(row, int) for row in rows):
            raise InputError(f"--release is {self.release!r}. Give numbers from the column row of review.csv.")
        object.__setattr__(self, "release", tuple(rows))

    def minimum(self, plan: StreetPlan) -> RideMinimum:
        return RideMinimum.of(plan.policy, self.min_per_km, self.min_per_minute, self.min_per_ride)


@dataclass(frozen=True)
class SettledLog:
    named: Named
    shift_rows: Array  # Each shift's position in its table.
    mended: list[Mended]
    dues: Dues
    periods: Periods
    luck: Luck
    review: pl.DataFrame  # Its `position` counts the moves from 0.
    notes: list[str]  # On columns that were not read, and on a log that lacks moves or fares.

    def ledger(self) -> pl.DataFrame:
        """The moves' own columns, and their pay. Where the shifts name their drivers, so does this."""
        names = ["car", "kind", "start", "end", "origin", "destination", "fare", "cost", "pay"]
        table = self.named.ledger()
        names += [] if self.named.drivers is None else ["driver"]
        return table.select(*names, *(name for name in (*SUNDRIES, "fair_pay") if name in table.columns))

    def payroll(self) -> Payroll:
        day = self.named.day
        sums = {name: round(float(each.sum()), 2) for name, each in vars(self.dues).items()}
        due = filled(Due, sums, rows_to_review=self.review["row"].n_unique(), periods=self.periods)
        payroll = replace(Payroll.of(day, self.luck), due=due)
        found = pooled(day, Statements.of(day).hours, np.append(day.pool, SHARES)) if day.terms.fair else []
        return replace(payroll, pooled=found[0], other_pools=found[1:]) if found else payroll

    def payroll_table(self) -> pl.DataFrame:
        return payroll_table(self.named, self.dues)

    def review_rows(self) -> list[dict[str, Any]]:
        """As `mended_rows`."""
        return self.review.drop("row").rename({"position": "row"}).to_dicts()

    def timed(self, plan: StreetPlan) -> Timed:
        """Its rides within the plan's zones."""
        rows, market = self.named.day.timeline.rows, plan.market
        known = (rows.kind == RIDE) & (np.maximum(rows.origin, rows.destination) < len(market.zones))
        rides = rows.take(np.flatnonzero(known))
        arcs = market.calendar.slot_of(rides.start), rides.origin, rides.destination
        expected = plan.timetable.rides.expected(*arcs, plan.any_arc.demand(*arcs).meter).minutes
        road = np.isfinite(expected)
        return Timed(float((rides.end - rides.start)[road].sum()), float(expected[road].sum()))

    def positions(self) -> Array:
        """For each row of the ledger, that of its shift in the table of shifts."""
        return self.shift_rows[self.named.day.timeline.rows.shift]

    def mended_rows(self) -> list[dict[str, Any]]:
        """For a caller who gave rows and no file, so they count from 0."""
        return self.mended_table().drop("row").rename({"position": "row"}).to_dicts()

    def mended_table(self) -> pl.DataFrame:
        schema = pl.Schema({"table": str, "row": int, "position": int, "rule": str, "meaning": str})
        parts = [
            pl.DataFrame({"row": each.table.frame[ROW].gather(each.rows), "position": each.rows})
            .with_columns(table=pl.lit(each.role), rule=pl.lit(each.rule), meaning=pl.lit(RULES[each.rule]))
            .select(list(schema))
            .cast(schema)
            for each in self.mended
        ]
        return pl.concat([pl.DataFrame(schema=schema), *parts])


def settle_log(plan: StreetPlan, shifts: Any, moves: Any, options: PayOptions, reading: ReadOptions) -> SettledLog:
    """Settle the tables at these paths, or in these data frames."""
    pool, minimum = float(options.pool), options.minimum(plan)
    if pool < 1 and not plan.policy.fair:
        raise InputError("--pool is a share of fair pay, and this run has none. Plan with --pay fair, or drop it.")
    log = Log(plan, shifts, moves, reading, options.time_numbers)
    logged, drivers = log.shifts(), log.drivers()
    cars = pl.Series(logged.cars.tolist(), dtype=pl.String)
    _, first, payee = np.unique((cars if drivers is None else drivers).to_numpy().astype(str), True, True)
    roster = Roster(np.argsort(np.argsort(first))[payee], logged.together.start, logged.day_start)
    money = LogMoney(log, log.moves(logged), options.release)
    until = logged.shifts.until[money.drives.shift]
    daily = DayOptions(options.balance).daily
    found = reviewed(plan, money.drives, money.claims, until, pool, daily, minimum.min_per_km)
    day = replace(settle(plan.terms, logged.shifts, found.drives, daily, roster, found.offered_minutes), pool=pool)
    _note_mended(log, logged, found.drives, day)
    log.note(
        log.shift_table, "shifts", "resumed", log.shift_rows[resumed(day.timeline.shifts, roster) & plan.policy.fair]
    )

    held = np.nansum(list(found.held.values()), axis=0)
    least = np.where(found.drives.kind == RIDE, minimum.of_rides(found.km, found.minutes), 0.0)
    cash, least = (money.cash + found.unreported).round(2), np.ceil(100 * least - HAIR) / 100 + 0.0
    by_move = Sundries(money.tip, money.tolls, cash, held.round(2), least)
    sundries = by_move.on_rows(day)
    shown = sundries if any(getattr(by_move, name).any() for name in SUNDRIES) else None
    named = Named(day, tuple(log.zones), cars, drivers, log.clock.origin, shown)
    midnight = -(plan.market.start_minute or 0)
    first_day = (logged.shifts.start.min(initial=limits.MINUTES) - midnight) // DAY_MINUTES * DAY_MINUTES + midnight
    periods = Periods(int(options.top_up_days), float(first_day))
    dues = Dues.of(day, sundries, periods)
    notes = list(log.notes)
    notes += [NO_MOVES] if len(logged.shifts) and not len(found.drives) else []
    notes += [NO_FARES] if daily and plan.policy.fair and len(logged.shifts) and not found.drives.fare.any() else []
    review = _review_table(log, found, named)
    settled = SettledLog(named, log.shift_rows, log.mended, dues, periods, plan.luck, review, notes)
    if not daily and (books := settled.payroll()).beyond_luck:
        notes.append(f"This payroll fails its audit: {books.unexplained()}.")
    return settled


def _review_table(log: Log, found: Reviewed, named: Named) -> pl.DataFrame:
    held = np.array(list(found.held.values()))
    move, reason = np.nonzero(~np.isnan(held.T))
    position = log.move_rows[move]
    columns = {"row": log.move_table.frame[ROW].gather(position).cast(pl.Int64)}
    columns |= {"driver": named.payees.gather(found.drives.shift[move])}
    columns |= {"reason": pl.Series([REASONS[name] for name in found.held]).gather(reason)}
    return pl.DataFrame(columns | {"held": pl.Series(held[reason, move]), "position": pl.Series(position)})


def _note_mended(log: Log, logged: LoggedShifts, drives: Drives, day: Settlement) -> None:
    """The rows that the timeline has had to move or to join up."""
    table, rows, rostered = log.move_table, log.move_rows, logged.shifts
    line, given = day.timeline.rows, day.timeline.drive
    moved = np.flatnonzero((given != NO_DRIVE) & (line.kind != REFUND))
    row, shift = rows[given[moved]], line.shift[moved]
    was_in = np.where(np.diff(shift, prepend=-1) != 0, rostered.zone[shift], np.roll(line.destination[moved], 1))
    outside = (line.start[moved] >= rostered.until[shift]) | (line.start[moved] < rostered.start[shift] - INSTANT)
    # A ride whose pick-up began within the shift is plain overtime.
    outside &= dispatched(line.kind[moved]) & ~(
        (np.roll(line.kind[moved], 1) == PICKUP) & (np.diff(shift, prepend=-1) == 0)
    )
    early = rostered.left[shift] < rostered.until[shift]
    log.note(table, "moves", "overlap", row[line.start[moved] > drives.start[given[moved]]])
    log.note(table, "moves", "jump", row[was_in != line.origin[moved]])
    log.note(table, "moves", "outside the shift", row[outside])
    log.note(table, "moves", "after leaving", row[early & (line.end[moved] > rostered.left[shift] + INSTANT)])
