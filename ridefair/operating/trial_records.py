"""What a fleet recorded during a trial: a table of moves or the service's log, and perhaps its quotes."""

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.trials import time_texts
from ridefair.market.arrays import Array, ranges
from ridefair.market.kinds import LEDGER_KINDS, NAMES, PICKUP, REFUND, RIDE, dispatched, numbers_of
from ridefair.operating.call_logs import CallLog, log_files
from ridefair.operating.clocks import city_clock
from ridefair.operating.quote_logs import TIME_COLUMNS, quote_times
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table, read_table
from ridefair.tables.sheets import ROW
from ridefair.trials.analysis import Happened, Moves
from ridefair.trials.schedule import NO_BLOCK, PLAN, STATUS_QUO, Schedule
from ridefair.trials.sums import Asked, Series
from ridefair.trips.marks import cancelled_rows, refunded_rows

REST_MINUTES = 120  # A car with no move for so long was not at work.
LONGEST_PAUSE = 5  # Minutes between two matches that still count as work.
STRAY_SHARE = 0.2  # A block did not follow the schedule if over this share of its rows are of the other arm.
FROM_THE_LOG = (
    "The moves are those that the service gave, with the costs and waits that it expected. To count what was really "
    "driven and paid, give the fleet's own moves, and the log as --quotes."
)


class TrialRecords:
    """`strayed` marks the blocks in which the records show the wrong arm at work."""

    def __init__(
        self, schedule: Schedule, timezone: str | None, moves: Location, quotes: Location | None, options: ReadOptions
    ) -> None:
        self._schedule, self._timezone, self._options = schedule, timezone, options
        self.notes, self.strayed = list[str](), np.zeros(len(schedule.blocks), bool)
        quoted = quotes or moves
        log = CallLog(quoted) if log_files(quoted) else None
        if log_files(moves):
            found, hours = self._given(log if log and moves == quoted else CallLog(moves))
        else:
            found, hours = self._driven(moves)
        if not (schedule.blocks.at(found.start) != NO_BLOCK).any():
            first, last = time_texts(np.array([schedule.blocks.start[0], schedule.blocks.end[-1]]))
            raise InputError(
                f"No move of {moves} lies within the trial, from {first} to {last}. Give those of its days."
            )
        asked = None
        if log is not None:
            self.notes += log.notes
            self._check_calls(log)
            hours = _hours_of_calls(log) if log.calls.height and hours is None else hours
            asked = (
                Asked.of(log.quotes["time"].to_numpy(), log.quotes["meter"].to_numpy()) if log.quotes.height else None
            )
        elif quotes is not None:
            table = read_table(quotes.url, (), (*TIME_COLUMNS, "meter"), options)
            meter = table.numbers("meter", 0, limits.MONEY, 0.0) if table.has("meter") else np.ones(len(table))
            asked = Asked.of(quote_times(table, timezone), meter)
        self.happened = Happened(found, asked, hours)

    def _given(self, log: CallLog) -> tuple[Moves, Series | None]:
        if log.calls["left"].any():
            raise InputError(
                f"{log.name} has no moves for the blocks that the fleet's own system dispatched. Give the fleet's "
                "table of moves, and this log as --quotes."
            )
        self.notes.append(FROM_THE_LOG)
        kind = log.moves["kind"].replace_strict(NAMES, range(len(NAMES)), default=-1, return_dtype=pl.Int64)
        moves = Moves(*(column.to_numpy() for column in log.moves.with_columns(kind).select(Moves._fields)))
        return moves, _hours_of_calls(log) if log.calls.height else None

    def _driven(self, file: Location) -> tuple[Moves, Series | None]:
        further = ("cost", "car", "km", "wait", "status", "arm", "meter", "origin", "destination")
        table = read_table(file.url, ("kind", "start", "end", "fare"), further, self._options)
        word = np.char.lower(table.labels("kind").astype(str))
        place = pl.Series(word, dtype=pl.String).replace_strict(LEDGER_KINDS, range(len(LEDGER_KINDS)), default=-1)
        table.refuse("kind", place.to_numpy() < 0, f"Give one of: {', '.join(LEDGER_KINDS)}.")
        kind, start, end = (
            numbers_of(LEDGER_KINDS, place.to_numpy()),
            self._times(table, "start"),
            self._times(table, "end"),
        )

        def numbers(name: str, least: float = 0.0) -> Array:
            return table.numbers(name, least, limits.MONEY, np.nan) if table.has(name) else np.full(len(table), np.nan)

        fare, cost, counts = numbers("fare", -limits.MONEY), numbers("cost"), dispatched(kind)
        table.refuse("fare", (fare < 0) & counts, "Give 0 or more. Money that is given back has the kind refund.")
        # When the clocks go back, a move may seem to end up to an hour before it began.
        table.refuse("end", (end < start - 60) & counts, "A move cannot end before it starts.")
        kind = np.where((kind == RIDE) & cancelled_rows(table), PICKUP, kind)
        fare = np.where((kind == RIDE) & ~refunded_rows(table), fare, 0.0)
        self._note(table, np.isnan(fare), "Rides with no fare, which count as 0")
        self._note(table, np.isnan(cost) & counts, "Moves with no cost, which count as free")
        self._note(table, kind == REFUND, "Refunds, which are left out as their rides' blocks are not known")
        if table.has("car"):
            again = ~table.frame.select(pl.struct(pl.exclude(ROW)).is_first_distinct()).to_series().to_numpy()
            self._note(table, again, "Rows that repeat an earlier one, and count once")
            counts &= ~again

        if table.has("arm"):
            arm = np.char.lower(table.labels("arm", "").astype(str))
            self._check(start, arm != "", arm != np.where(self._schedule.runs_the_plan(start), PLAN, STATUS_QUO))
        # Riders who were quoted under the plan may still be picked up early in the next block.
        late = start - self._schedule.blocks.start[self._schedule.blocks.at(start)] > 15
        metered = (kind == RIDE) & late & ~self._schedule.runs_the_plan(start) & (numbers("meter") > 0)
        self._check(start, metered, np.abs(fare - numbers("meter")) > 0.011 + 0.05 * fare)

        wait = np.where(kind == RIDE, numbers("wait"), np.nan)
        columns = start, np.maximum(end, start), kind, np.nan_to_num(fare), np.nan_to_num(cost), numbers("km"), wait
        moves = Moves(*(column[counts] for column in columns))
        return moves, _hours_of_moves(table.distinct("car")[1][counts], moves) if table.has(
            "car"
        ) and counts.any() else None

    def _times(self, table: Table, column: str) -> Array:
        return city_clock(*table.moments(column), self._timezone)

    def _note(self, table: Table, rows: Array, what: str) -> None:
        if rows.any():
            self.notes.append(f"{what}: {rows.sum():,}, from row {table.row_number(rows.argmax())} of {table.name}.")

    def _check_calls(self, log: CallLog) -> None:
        time, arm = log.calls["time"].to_numpy(), log.calls["arm"].fill_null("").to_numpy()
        self._check(
            time, np.ones(time.size, bool), arm != np.where(self._schedule.runs_the_plan(time), PLAN, STATUS_QUO)
        )

    def _check(self, time: Array, telling: Array, wrong: Array) -> None:
        span = self._schedule.blocks.start, self._schedule.blocks.end
        self.strayed |= Series(time, telling & wrong).between(*span) > STRAY_SHARE * Series(time, telling).between(
            *span
        )


def _hours_of_calls(log: CallLog) -> Series:
    time = log.calls["time"].to_numpy()
    return Series(
        time, log.calls["cars"].to_numpy() * np.minimum(np.diff(time, append=time[-1] + 1), LONGEST_PAUSE) / 60
    )


def _hours_of_moves(car: Array, moves: Moves) -> Series:
    """A car is at work from its first move until its last, but for any long rest."""
    order = np.lexsort((moves.start, car))
    start = moves.start[order]
    end = np.minimum(moves.end[order], start + REST_MINUTES)
    rested = np.append(True, (np.diff(car[order]) != 0) | (start[1:] - end[:-1] > REST_MINUTES))
    first = np.floor(start[rested]).astype(np.int64)
    last = np.ceil(np.maximum.reduceat(end, np.flatnonzero(rested))).astype(np.int64)
    minutes, cars = np.unique(ranges(first, last - first), return_counts=True)
    return Series(minutes, cars / 60)
