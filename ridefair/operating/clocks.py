"""Times as a fleet's systems give them: minutes from the market's start, times of day, or dates with times.

The city's clock says which minute of the plan a time is. From one time to another, minutes are those that really pass,
which differs when the clocks change between them, or when they are written with different offsets from UTC.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, Calendar, weekday
from ridefair.tables import time_zones, times

_TIME_OF_DAY = (
    r"^(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:\.[0-9]+)?))?"
    r" *(?:(?P<half>[ap])\.?m\.?)?$"
)
TIME_REMEDY = "Give minutes from the market's start, a time of day such as 19:05, or a date with its time."
NO_TIME_ZONE = (
    "That is in UTC, and the plan has no time zone to find the city's clock by. Give the city's own time. Or import "
    'with --timezone, or put a line such as timezone = "America/Chicago" in market.toml, and plan again.'
)
NO_DATE = "That has no date, and this plan is for the whole week. Give a date with the time, such as 2026-03-06 19:05."


@dataclass(frozen=True)
class Times:
    """A column of times. Each cell is NaN in all of these but the one that suits it, or in all if it is no time."""

    number: Array
    of_day: Array  # Minutes after midnight.
    stamp: Array  # Minutes since 1970, on the clock that the cell shows.
    offset: Array  # Minutes by which a stamp is ahead of UTC, where its cell says so.

    @classmethod
    def numbers(cls, number: Array) -> "Times":
        nothing = np.full(number.size, np.nan)
        return cls(np.where(np.isfinite(number), number, np.nan), nothing, nothing, nothing)

    @classmethod
    def stamps(cls, cells: Array, offset: float = np.nan) -> "Times":
        """Of NumPy's dates with times, to the second."""
        nothing = np.full(cells.size, np.nan)
        stamp = (cells.astype("M8[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "m")
        return cls(nothing, nothing, stamp, np.full(cells.size, offset))

    @classmethod
    def of(cls, cells: pl.Series, number: Array, date_order: str | None = None) -> "Times":
        """`number` has the cells that are plain numbers."""
        found = cls.numbers(number)
        if cells.dtype.is_numeric() or not (np.isnan(number) & cells.is_not_null().to_numpy()).any():
            return found
        if isinstance(cells.dtype, pl.Duration):
            return cls.numbers(cells.dt.total_milliseconds().to_numpy() / 60_000)
        if cells.dtype in (pl.Datetime, pl.Date):
            return found.dated(cells, None)
        text = cells.cast(pl.String).str.strip_chars().str.to_lowercase().set(pl.Series(~np.isnan(number)), None)
        parts = text.str.extract_groups(_TIME_OF_DAY).struct.unnest()
        hour, minute, second = (parts[name].cast(pl.Float64).to_numpy() for name in ("hour", "minute", "second"))
        half = parts["half"].fill_null("").to_numpy()
        hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
        of_day = np.where(hour <= 24, 60 * hour + minute + np.nan_to_num(second) / 60, np.nan)
        dated = text.set(pl.Series(~np.isnan(hour)), None).str.replace(r"^([0-9]{4}-[0-9]{2}-[0-9]{2})t", "${1} ")
        found = dataclasses.replace(found, of_day=of_day)
        if dated.is_null().all():
            return found
        return found.dated(dated, date_order or times.date_order(dated.drop_nulls())[0])

    def dated(self, cells: pl.Series, date_order: str | None) -> "Times":
        """With those of these cells that are dates in place of what their rows held."""
        stamp, offset = (column.cast(pl.Float64).to_numpy() / 60 for column in times.parse_times(cells, date_order))
        kept = np.isnan(stamp)
        return Times(
            np.where(kept, self.number, np.nan),
            np.where(kept, self.of_day, np.nan),
            np.where(kept, self.stamp, stamp),
            np.where(kept, self.offset, offset),
        )

    def after(self, others: "Times", rows: Array) -> "Times":
        """These in the chosen `rows`, and the `others` in the rest. A time of day is the next after the other's."""
        following = others.stamp + (self.of_day - np.floor(others.stamp)) % DAY_MINUTES - others.stamp % 1
        dated = ~np.isnan(following) & ~(others.offset == 0)
        own = self.number, np.where(dated, np.nan, self.of_day), np.where(dated, following, self.stamp), self.offset
        return Times(*(np.where(rows, mine, theirs) for mine, theirs in zip(own, vars(others).values(), strict=True)))

    @property
    def by_the_clock(self) -> bool:
        return not (np.isnan(self.of_day).all() and np.isnan(self.stamp).all())


@dataclass(frozen=True)
class Moments:
    """Minutes from the market's start, each on a clock that is `offset` minutes ahead of UTC, or NaN if not known.

    Where a time may be either of the two in an hour that comes twice, `second_offset` is that of the later one.
    """

    minute: Array
    offset: Array
    second_offset: Array

    def take(self, rows: Array) -> "Moments":
        return Moments(self.minute[rows], self.offset[rows], self.second_offset[rows])

    def first(self) -> "Moments":
        """Of two readings, the earlier."""
        return Moments(self.minute, self.offset, self.offset)

    def near(self, anchor: "Moments") -> "Moments":
        """On the anchor's clock, had that run on unchanged. Of two readings, the one that is nearer to it."""
        first, second = self._readings(anchor)
        return self._chosen(anchor, np.abs(second - anchor.minute) < np.abs(first - anchor.minute))

    def after(self, anchor: "Moments") -> "Moments":
        """On the anchor's clock, had that run on unchanged. Of two readings, the first that is not before it."""
        return self._chosen(anchor, self._readings(anchor)[0] < anchor.minute)

    def _readings(self, anchor: "Moments") -> tuple[Array, Array]:
        first = self.minute - _or_zero(self.offset - anchor.offset)
        return first, self.minute - _or_zero(self.second_offset - anchor.offset)

    def _chosen(self, anchor: "Moments", later: Array) -> "Moments":
        first, second = self._readings(anchor)
        offset = np.where(np.isnan(anchor.offset), self.offset, anchor.offset)
        return Moments(np.where(later, second, first), offset, offset)


def city_clock(stamp: Array, offset: Array, timezone: str | None) -> Array:
    """Stamps on the city's clock. One with no offset is on it already.

    In a city with no time zone, so is one with any offset but UTC's, which is an error.
    """
    if timezone is None and (universal := stamp[offset == 0]).size:
        raise InputError(f"A time is {np.datetime64(round(60 * universal[0]), 's')}Z. {NO_TIME_ZONE}")
    if timezone is None or np.isnan(offset).all():
        return stamp
    return np.where(np.isnan(offset), stamp, time_zones.on_the_clock(np.rint(60 * (stamp - offset)), timezone) / 60)


def _or_zero(minutes: Array) -> Array:
    return np.where(np.isnan(minutes), 0.0, minutes)


@dataclass(frozen=True)
class TimeReader:
    """Reads times by a market's calendar."""

    calendar: Calendar
    origin: float | None = None  # The stamp of its start on the city's clock, once a date has shown which day it is.

    @property
    def earliest(self) -> float:
        """The first of the 24 hours that a time of day is taken to lie in. A day's are in their middle."""
        return min((self.calendar.minutes - DAY_MINUTES) / 2, 0)

    def origins(self, times: Times) -> Array:
        """The `origin` of the day or the week that each time lies in, or NaN where it has no date."""
        if self.calendar.whole_week:
            day = self._in_the_city(times) // DAY_MINUTES
            return np.asarray((day - weekday(day)) * DAY_MINUTES)
        if self.calendar.start_minute is None:
            return np.full(times.stamp.size, np.nan)
        day = np.floor((self._in_the_city(times) - self.calendar.start_minute - self.earliest) / DAY_MINUTES)
        return day * DAY_MINUTES + self.calendar.start_minute

    def on_the_day_of(self, times: Times) -> "TimeReader":
        """On the day that the middle one of these dates lies in, if there are any. In a week, it is the first."""
        origins, stamps = self.origins(times), self._in_the_city(times)
        dated = np.flatnonzero(~np.isnan(origins))
        if not dated.size:
            return self
        row = dated[np.argsort(stamps[dated])[0 if self.calendar.whole_week else (dated.size - 1) // 2]]
        return TimeReader(self.calendar, float(origins[row]))

    def read(self, times: Times, earliest: Array | float | None = None) -> Moments:
        """A time of day is the first such from the minute `earliest` on."""
        if not times.by_the_clock:
            return Moments(times.number, times.offset, times.offset)
        if self.calendar.start_minute is None:
            raise InputError(
                "This plan's market does not say at what time of day it starts, so it cannot take clock times. Give "
                'minutes from its start, or plan again with a line such as start = "19:00" in market.toml.'
            )
        in_own_week = self.calendar.whole_week and self.origin is None and earliest is None
        earliest, stamp = self.earliest if earliest is None else earliest, self._in_the_city(times)
        of_day = times.of_day if self.origin is not None else np.fmin(times.of_day, stamp % DAY_MINUTES)
        minute = (of_day - self.calendar.start_minute - earliest) % DAY_MINUTES + earliest
        if self.origin is not None:
            minute = np.fmin(minute, stamp - self.origin)
        if in_own_week:
            minute = np.where(np.isnan(stamp), minute, stamp - self.origins(times))
        offsets = self._offsets(times, stamp if self.origin is None else self.origin + minute)
        return Moments(np.fmin(times.number, minute), *offsets)

    def unreadable(self, times: Times, dated: bool) -> Iterator[tuple[Array, str]]:
        """Those of these times that could only be guessed at, with the reason.

        They are `dated` if another time, such as that of their call or their shift's start, shows their day.
        """
        if self.calendar.timezone is None and (universal := (times.offset == 0) & ~np.isnan(times.stamp)).any():
            yield universal, NO_TIME_ZONE
        if self.calendar.whole_week and not dated and (bare := ~np.isnan(times.of_day)).any():
            yield bare, NO_DATE

    def _in_the_city(self, times: Times) -> Array:
        if self.calendar.timezone is None:
            return np.where(times.offset == 0, np.nan, times.stamp)
        return city_clock(times.stamp, times.offset, self.calendar.timezone)

    def _offsets(self, times: Times, stamp: Array) -> tuple[Array, Array]:
        """Those of `Moments`, for times that the city's clock shows as `stamp`."""
        if self.calendar.timezone is None:
            return times.offset, times.offset
        stated = np.rint(stamp - times.stamp + times.offset)
        unstated = np.isnan(stated) & ~np.isnan(stamp)
        if not unstated.any():
            return stated, stated
        first, second = time_zones.offsets(np.rint(60 * stamp), self.calendar.timezone)
        return np.where(unstated, first / 60, stated), np.where(unstated, second / 60, stated)
