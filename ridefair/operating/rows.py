"""The rows of one call. One that cannot be used is set aside with its reason, and never fails the others.

A call has to answer in a millisecond or two, so its columns are plain arrays, and not a table that is read with care.
"""

import dataclasses
import datetime
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.operating.clocks import TIME_REMEDY, Moments, TimeReader, Times
from ridefair.operating.columns import unknown_notes
from ridefair.operating.places import OUTSIDE, POINTS, Located, Locator, point_columns
from ridefair.tables.headers import listing
from ridefair.trips.orders import UNKNOWN

MOST_SEATS = 1_000
_LIST = tuple | list | set | frozenset | np.ndarray
_PAIR = tuple | list | np.ndarray
_LIKE_A_TIME = re.compile(r"[-+]?\d+[-/:]\d|[-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf)$")
_ANSWERS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True, order=True)
class SetAside:
    table: str
    row: int  # Its position, from 0.
    field: str
    reason: str


class MalformedError(InputError):
    """A cell is not of the kind that its column takes."""

    def __init__(self, fault: SetAside) -> None:
        super().__init__(f"{fault.table}[{fault.row}]: {fault.reason}")
        self.fault = fault


class Rows:
    """`columns` gives each column as an array, by its name. If they are `strict`, a malformed cell is an error.
    An empty one never is.

    NumPy's times have no zone, so `offsets` has the minutes by which each such column that had one is ahead of UTC.
    `unread` names any further columns that the caller gave.
    """

    def __init__(
        self,
        name: str,
        count: int,
        columns: Mapping[str, Array],
        strict: bool = False,
        offsets: Mapping[str, Array] | None = None,
        unread: Sequence[str] = (),
    ) -> None:
        self.name, self.count, self.columns, self.strict = name, count, columns, strict
        self.notes = unknown_notes(name, [*columns, *unread])
        self._offsets = offsets or {}
        self._faults: dict[int, SetAside] = {}
        self._times: dict[str, Times] = {}

    @property
    def usable(self) -> Array:
        """The positions of the rows that have not been set aside."""
        return np.delete(np.arange(self.count), list(self._faults)) if self._faults else np.arange(self.count)

    @property
    def set_aside(self) -> list[SetAside]:
        return sorted(self._faults.values())

    def refuse(self, field: str, bad: Array, reason: str | Callable[[int], str]) -> None:
        """Set these rows aside. Each keeps the first reason that was found."""
        for row in np.flatnonzero(bad).tolist():
            if row not in self._faults:
                text = reason if isinstance(reason, str) else reason(row)
                self._faults[row] = SetAside(self.name, row, field, text)

    def _malformed(self, field: str, bad: Array, remedy: str) -> None:
        if not bad.any():
            return
        self.cells(field)
        reason = self.shown(field, remedy)
        for row in np.flatnonzero(bad).tolist() if self.strict else ():
            if not (blank(self.columns[field][row]) or row in self._faults):
                raise MalformedError(SetAside(self.name, row, field, reason(row)))
        self.refuse(field, bad, reason)

    def _unreadable(self, field: str, bad: Array, remedy: str) -> None:
        """Some such rows are set aside. If all are, that is how the caller writes them, and the call is refused."""
        reason = self.shown(field, remedy)
        if bad.all():
            raise MalformedError(SetAside(self.name, 0, field, reason(0)))
        self.refuse(field, bad, reason)

    def cells(self, field: str) -> Array:
        if field in self.columns:
            return self.columns[field]
        if not self.count:
            return np.zeros(0)
        others = f", or {' and '.join(POINTS[field][0])}" if field in POINTS else ""
        raise InputError(
            f"{self.name} has no column {field}. It has: {listing(list(self.columns))}. Add {field}{others}."
        )

    def shown(self, field: str, remedy: str) -> Callable[[int], str]:
        return lambda row: (
            f"{field} is {'empty' if blank(cell := self.columns[field][row]) else repr(str(cell)[:60])}. {remedy}"
        )

    def ids(self, field: str) -> Array:
        """As they were given. A row that repeats an earlier one's is set aside."""
        cells, first = self.cells(field), dict[str, int]()
        if cells.dtype.kind in "iu" and np.unique(cells).size == cells.size:
            return cells
        self.refuse(
            field, np.array([blank(cell) for cell in cells.tolist()], bool), f"{field} is empty. Name each one."
        )
        repeats = [first.setdefault(str(cell), row) != row for row, cell in enumerate(cells.tolist())]
        self.refuse(field, np.array(repeats, bool), self.shown(field, "An earlier row has that too. List each once."))
        return cells

    def money(self, field: str, usual: Array | None = None) -> Array:
        """`usual` has the amount for each row that gives none, or NaN where one is needed."""
        if usual is None:
            amount = _numbers(self.cells(field))
        elif field not in self.columns:
            amount = usual
        else:
            amount = _numbers(cells := self.columns[field])
            empty = [row for row in np.flatnonzero(np.isnan(amount)) if blank(cells[row])]
            amount[empty] = usual[empty]
        good = (amount >= 0) & (amount <= limits.MONEY)
        self._malformed(field, ~good, f"Give an amount from 0 to {limits.MONEY:,.0f}.")
        return np.where(good, amount, 0.0)

    def lacks(self, field: str) -> bool:
        """Whether some row has no number there."""
        return field not in self.columns or bool(np.isnan(_numbers(self.columns[field])).any())

    def durations(self, field: str) -> Array:
        minutes = _numbers(self.cells(field))
        self._malformed(field, ~(minutes >= 0), "Give minutes, 0 or more.")
        return minutes

    def answers(self, field: str, no: Array | None = None) -> Array:
        """The rows of `no` are not read."""
        answer = _numbers(cells := self.cells(field))
        if no is not None:
            answer[no] = 0.0
        for row in np.flatnonzero(np.isnan(answer)):
            answer[row] = _ANSWERS.get(str(cells[row]).strip().lower(), np.nan)
        self._malformed(field, (answer != 0) & (answer != 1), "Give 1 or 0.")
        return answer == 1

    def times(self, field: str) -> Times:
        if field not in self._times:
            found = times_of(self.cells(field))
            self._times[field] = dataclasses.replace(found, offset=self._offsets.get(field, found.offset))
        return self._times[field]

    def flags(self, field: str) -> Array:
        """The column and its cells may be left out, which is a no."""
        return self.answers(field, self._blanks(field)) if field in self.columns else np.zeros(self.count, bool)

    def counts(self, field: str, usual: int) -> Array:
        """Whole numbers. The column and its cells may be left out."""
        if field not in self.columns:
            return np.full(self.count, usual)
        number = np.where(self._blanks(field), usual, _numbers(self.columns[field]))
        good = (number >= 0) & (number <= MOST_SEATS) & (np.floor(number) == number)
        self._malformed(field, ~good, f"Give a whole number from 0 to {MOST_SEATS}.")
        return np.where(good, number, usual).astype(np.int64)

    def lists(self, field: str) -> tuple[list[tuple[str, ...]], Array]:
        """The distinct cells, each as the texts that it holds; and each row's place among those. It may be left out."""
        if field not in self.columns:
            return [()], np.zeros(self.count, np.int64)
        cells = self.columns[field].tolist()
        if any(issubclass(kind, _LIST) for kind in set(map(type, cells))):
            cells = [tuple(map(str, cell)) if isinstance(cell, _LIST) else cell for cell in cells]
        places = {cell: place for place, cell in enumerate(dict.fromkeys([None, *cells]))}
        texts = [cell if isinstance(cell, tuple) else () if blank(cell) else (str(cell),) for cell in places]
        return texts, np.fromiter(map(places.__getitem__, cells), np.int64, self.count)

    def _blanks(self, field: str) -> Array:
        cells = self.columns[field]
        if cells.dtype.kind in "fMm":
            return np.asarray(np.isnan(cells))
        return np.array([blank(cell) for cell in cells.tolist()], bool)

    @cached_property
    def booked(self) -> Array:
        """Which requests are advance bookings."""
        return ~self._blanks("booked_for") if "booked_for" in self.columns else np.zeros(self.count, bool)

    @cached_property
    def ready_times(self) -> Times:
        """When each request's rider is ready. That of a booking is its `booked_for`."""
        made = self.times("minute")
        return self.times("booked_for").after(made, self.booked) if self.booked.any() else made

    def ready_at(self, clock: TimeReader, earliest: Array | float | None = None, now: Moments | None = None) -> Array:
        """Those times, as `minutes` gives them."""
        for bad, reason in clock.unreadable(self.ready_times, dated=earliest is not None):
            self._unreadable("minute", bad & ~self.booked, reason)
            self._unreadable("booked_for", bad & self.booked, reason)
        minutes = self._read(self.ready_times, clock, earliest, now)
        good = np.abs(minutes) < limits.MINUTES
        self._no_times("minute", ~good & ~self.booked)
        self._no_times("booked_for", ~good & self.booked)
        return np.where(good, minutes, 0.0)

    def minutes(
        self,
        field: str,
        clock: TimeReader,
        earliest: float | None = None,
        usual: float | None = None,
        now: Moments | None = None,
    ) -> Array:
        """Minutes from the market's start. With a `usual` one, the column and its cells may be left out.

        With a `now`, each lies as many minutes from that as really pass between them.
        """
        if usual is not None and field not in self.columns:
            return np.full(self.count, float(usual))
        for bad, reason in clock.unreadable(self.times(field), dated=earliest is not None):
            self._unreadable(field, bad, reason)
        minutes = self._read(self.times(field), clock, earliest, now)
        good = np.abs(minutes) < limits.MINUTES
        if usual is not None and (unread := np.flatnonzero(np.isnan(minutes))).size:
            cells = self.cells(field)
            left_out = [row for row in unread if blank(cells[row]) or cells[row] == math.inf]
            minutes[left_out], good[left_out] = usual, True
        self._no_times(field, ~good)
        return np.where(good, minutes, 0.0)

    def _no_times(self, field: str, bad: Array) -> None:
        """A cell that has the form of a time, such as 0000-00-00, is one device's fault, and never fails a call."""
        if bad.any():
            absurd = [_LIKE_A_TIME.match(str(cell)) is not None for cell in self.cells(field).tolist()]
            self.refuse(field, bad & absurd, self.shown(field, TIME_REMEDY))
            self._malformed(field, bad, TIME_REMEDY)

    def _read(self, times: Times, clock: TimeReader, earliest: Array | float | None, now: Moments | None) -> Array:
        moments = clock.read(times, earliest)
        if times.by_the_clock and now is not None:
            moments = moments.near(now)
        return moments.minute.copy()

    def points(self, field: str) -> tuple[Array, Array]:
        """From (lon, lat) pairs, or from a column for each of those two. They are NaN in a row that has neither."""
        names = point_columns(field, self.columns)
        lon, lat = (_numbers(self.columns[name]) for name in names) if names else np.full((2, self.count), np.nan)
        if field in self.columns and (cells := self.columns[field]).dtype == object:
            for row, cell in enumerate(cells.tolist()):
                if isinstance(cell, _PAIR) and len(cell) == 2:
                    lon[row], lat[row] = _number(cell[0]), _number(cell[1])
        return lon, lat

    def only_labels(self, field: str) -> bool:
        """Whether some row names its place, and none gives a point."""
        cells = self.columns[field].tolist() if field in self.columns else []
        named = any(not (isinstance(cell, _PAIR) or blank(cell)) for cell in cells)
        return named and bool(np.isnan(self.points(field)).all())

    def places(self, field: str, locator: Locator, by_outline: bool = True, beyond_km: float = 0.0) -> Located:
        """From labels, or from points up to so far beyond the area. A row that is set aside gets the first zone.

        A destination may also be just `OUTSIDE`, and is then an unknown number of km beyond.
        """
        cells, zone = [None] * self.count, np.full(self.count, UNKNOWN)
        if field in self.columns or not point_columns(field, self.columns):
            cells = self.cells(field).tolist()
            labelled = [row for row, cell in enumerate(cells) if not isinstance(cell, _PAIR)]
            zone[labelled] = locator.named([cells[row] for row in labelled])
        lon, lat = self.points(field)
        found = locator.locate(zone, lon, lat, by_outline)
        if beyond_km and (found.zone == UNKNOWN).any():
            found = locator.brought_in(found, lon, lat, beyond_km)
        for row in np.flatnonzero(found.zone == UNKNOWN) if field == "destination" else ():
            if str(cells[row]).strip().lower() == OUTSIDE:
                found.zone[row], found.beyond_km[row] = 0, np.nan

        def reason(row: int) -> str:
            if np.isfinite(lon[row] + lat[row]):
                return f"The point {lon[row]:g}, {lat[row]:g} (longitude, latitude) is outside the plan's zones."
            if isinstance(cells[row], _PAIR):
                return f"{field} is not a whole point. Give both its longitude and its latitude."
            return f"{field} is empty." if blank(cells[row]) else f"The plan has no zone {str(cells[row])[:60]!r}."

        self.refuse(field, found.zone == UNKNOWN, reason)
        return found._replace(zone=np.maximum(found.zone, 0))


def times_of(cells: Array) -> Times:
    """Reading text takes a millisecond, so times that are of a type of their own go round that."""
    if cells.size == 1 and isinstance(moment := cells[0], datetime.datetime | np.datetime64) and not blank(moment):
        if isinstance(moment, np.datetime64):
            return Times.stamps(np.array([moment]))
        ahead = moment.utcoffset()
        offset = np.nan if ahead is None else ahead.total_seconds() / 60
        return Times.stamps(np.array([moment.replace(tzinfo=None)], "M8[ms]"), offset)
    if cells.dtype.kind == "M":
        return Times.stamps(cells)
    if cells.dtype.kind == "m":
        return Times.numbers(cells.astype("m8[ms]") / np.timedelta64(1, "m"))
    number = _numbers(cells)
    if cells.dtype.kind in "biuf" or not np.isnan(number).any():
        return Times.numbers(number)
    text = [None if blank(cell) else str(cell).encode(errors="replace").decode() for cell in cells.tolist()]
    return Times.of(pl.Series(text, dtype=pl.String), number)


def _numbers(cells: Array) -> Array:
    """A copy as floats, with NaN for what is no number."""
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    return np.array(
        [_number(cell) for cell in (cells.tolist() if cells.dtype.kind not in "Mm" else [None] * cells.size)], float
    )


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def blank(cell: Any) -> bool:
    return cell is None or str(cell).strip() in ("", "nan", "NaT", "<NA>")
