"""The times in a log's columns, and what a plain number among them means.

A number is minutes from the market's start, unless it is far too large for that and is a date. Where a log's numbers
could well be times of day, such as 0700 or 7.00, only the user can say.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.choices import TIME_NUMBERS
from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES
from ridefair.operating.clocks import TIME_REMEDY, TimeReader, Times
from ridefair.tables.labels import clean_labels
from ridefair.tables.reading import Table

# Four in ten whole minutes end in 60 to 99, as no clock time does. This many miss that by chance once in sixty times.
MANY_TIMES = 8
EARLY_MINUTES = 180  # A shift of the plan's day may start this long before its hours.
_MAY_BE_BLANK = ("until", "left")
_EXAMPLES = {"clock": "0730 or 7.30", "hours": "7.5", "days": "0.3125"}


class _Column(NamedTuple):
    table: Table
    name: str
    number: Array  # NaN where a cell is not one.

    @classmethod
    def of(cls, table: Table, name: str) -> "_Column":
        if table.frame[name].dtype.is_temporal():
            return cls(table, name, np.full(len(table), np.nan))
        return cls(table, name, table.loose_numbers(name).to_numpy())

    def zero_padded(self) -> bool:
        cells = self.table.frame[self.name]
        return cells.dtype == pl.String and bool(cells.str.contains(r"^\s*0[0-9]{3}(?:[0-9]{2})?\s*$").any())


class LogTimes:
    """The columns of times in a day's `shifts` and `moves`, by name. `time_numbers` is what the user says of them."""

    def __init__(self, shifts: Table, moves: Table, clock: TimeReader, time_numbers: str | None) -> None:
        if time_numbers not in (None, *TIME_NUMBERS):
            raise InputError(f"--time-numbers is {time_numbers!r}. Give one of: {', '.join(TIME_NUMBERS)}.")
        self._clock, self._meaning = clock, time_numbers
        of_shifts = [_Column.of(shifts, name) for name in ("start", "until", "left") if shifts.has(name)]
        of_moves = [_Column.of(moves, name) for name in ("start", "end")]
        self._largest = _numbers([*of_shifts, *of_moves]).max(initial=0)
        if time_numbers is None:
            self._refuse_doubt(of_shifts, of_moves)
        self.shifts = {column.name: self._read(column) for column in of_shifts}
        self.moves = {column.name: self._read(column) for column in of_moves}

    def _read(self, column: _Column) -> Times:
        table, cells = column.table, column.table.frame[column.name]
        times = Times.of(cells, column.number, table.options.date_order)
        remedy = f"{TIME_REMEDY} If the day and the month could be swapped, pass --date-order."
        counted = column.number > self._clock.calendar.minutes + 2 * DAY_MINUTES
        if counted.any() and self._meaning not in ("minutes", "clock"):
            times = times.dated(pl.Series(np.where(counted, column.number, np.nan), nan_to_null=True), None)
        if self._meaning in _EXAMPLES:
            plain = ~np.isnan(column.number) & np.isnan(times.stamp)
            of_day = np.where(plain, self._as_times_of_day(column.number, self._meaning), times.of_day)
            example = f"With --time-numbers {self._meaning}, give a time of day such as {_EXAMPLES[self._meaning]}."
            table.refuse(column.name, plain & np.isnan(of_day), example)
            times = dataclasses.replace(times, number=np.where(plain, np.nan, times.number), of_day=of_day)
        unread = ~(np.abs(times.number) < limits.MINUTES) & np.isnan(times.of_day) & np.isnan(times.stamp)
        if unread.any() and column.name in _MAY_BE_BLANK:
            unread &= clean_labels(cells, escaped=False).is_not_null().to_numpy()
        table.refuse(column.name, unread, remedy)
        for rows, reason in self._clock.unreadable(times, dated=column.name != "start"):
            table.refuse(column.name, rows, reason)
        return times

    def _as_times_of_day(self, number: Array, meaning: str) -> Array:
        """Minutes after midnight, or NaN. Hours and days may count on past midnight, into the next day."""
        number = np.where((number >= 0) & (number < limits.MINUTES), number, np.nan)
        if meaning != "clock":
            minutes = np.rint(number * (3_600 if meaning == "hours" else 86_400)) / 60
            return np.where(minutes < 2 * DAY_MINUTES, minutes, np.nan)
        # A whole log is in one spelling: 7.30, 0730 or 073000.
        digits = number * (10_000 if self._largest <= 24 else 100 if self._largest < 10_000 else 1)
        whole = np.rint(digits)
        hour, minute, second = whole // 10_000, whole // 100 % 100, whole % 100
        valid = (np.abs(digits - whole) < 1e-6) & (whole <= 240_000) & (minute < 60) & (second < 60)
        return np.where(valid, 60 * hour + minute + second / 60, np.nan)

    def _refuse_doubt(self, of_shifts: list[_Column], of_moves: list[_Column]) -> None:
        columns = [column for column in (*of_shifts, *of_moves) if np.isfinite(column.number).any()]
        if not columns or not self._could_be_times_of_day(columns, _numbers(of_shifts[:2])):
            return
        table, name, number = columns[0]
        row = int(np.isfinite(number).argmax())
        cells = [each.table.frame[each.name].filter(np.isfinite(each.number)).head(2) for each in columns]
        shown = dict.fromkeys(str(cell).strip()[:20] for some in cells for cell in some)
        table.fail(
            row,
            f"{name} is {next(iter(shown))!r}. The log's times, such as {', '.join(list(shown)[:4])}, could be times "
            "of day or minutes from the market's start. Pass --time-numbers clock if 07:30 is written 0730 or 7.30, "
            "--time-numbers hours if 7.5, --time-numbers days if 0.3125, or --time-numbers minutes.",
        )

    def _could_be_times_of_day(self, columns: list[_Column], rostered: Array) -> bool:
        """`rostered` has the numbers among the shifts' starts and ends."""
        if any(column.zero_padded() for column in columns):
            return True
        numbers, starts = _numbers(columns), _numbers(columns[:1])
        if not starts.size or numbers.min() < 0 or self._largest == 0:
            return False
        if self._largest <= 24:
            # As minutes, no shift would last half an hour.
            short = rostered.size > 0 and starts.min() > 0
            return self._clock.calendar.minutes > 24 and (short or self._within_hours(60 * starts))
        whole = (numbers == np.floor(numbers)).all()
        if not whole or self._largest < 100 or np.isnan(self._as_times_of_day(numbers, "clock")).any():
            return False
        if not self._within_hours(self._as_times_of_day(starts, "clock")):
            return False
        on_the_quarter = np.isin(rostered % 100, (0, 15, 30, 45)).all()
        from_the_start = starts.max() == 0 and (rostered % 15 == 0).all()
        return bool(on_the_quarter and not from_the_start) or np.unique(numbers[numbers >= 100]).size >= MANY_TIMES

    def _within_hours(self, of_day: Array) -> bool:
        """Whether most of these times of day are ones at which work of the plan's day may start."""
        if self._clock.calendar.start_minute is None:
            return False
        minute = (of_day - self._clock.calendar.start_minute + EARLY_MINUTES) % DAY_MINUTES - EARLY_MINUTES
        return bool(np.mean(minute < self._clock.calendar.minutes) > 0.5)


def _numbers(columns: Sequence[_Column]) -> Array:
    numbers = np.concatenate([column.number for column in columns])
    return numbers[np.isfinite(numbers)]
