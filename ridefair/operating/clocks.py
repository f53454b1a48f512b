"""Times as a fleet's systems give them: minutes from the market's start, times of day, or dates with times."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.tables import times
from ridefair.trips.options import DAY_MINUTES

_TIME_OF_DAY = (
    r"^(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:\.[0-9]+)?))?"
    r" *(?:(?P<half>[ap])\.?m\.?)?$"
)
TIME_REMEDY = "Give minutes from the market's start, a time of day such as 19:05, or a date with its time."


@dataclass(frozen=True)
class Times:
    """A column of times. Each cell is NaN in all of these but the one that suits it, or in all if it is no time."""

    number: Array
    of_day: Array  # Minutes after midnight.
    stamp: Array  # Minutes since 1970, on the clock that the cell shows.

    @classmethod
    def numbers(cls, number: Array) -> "Times":
        nothing = np.full(number.size, np.nan)
        return cls(np.where(np.isfinite(number), number, np.nan), nothing, nothing)

    @classmethod
    def of(cls, cells: pl.Series, number: Array, date_order: str | None = None) -> "Times":
        """`number` has the cells that are plain numbers."""
        found = cls.numbers(number)
        if cells.dtype.is_numeric() or not (np.isnan(number) & cells.is_not_null().to_numpy()).any():
            return found
        if isinstance(cells.dtype, pl.Duration):
            return cls.numbers(cells.dt.total_milliseconds().to_numpy() / 60_000)
        if cells.dtype in (pl.Datetime, pl.Date):
            return cls(found.number, found.of_day, times.parse_times(cells, None)["clock"].to_numpy() / 60)
        text = cells.cast(pl.String).str.strip_chars().str.to_lowercase().set(pl.Series(~np.isnan(number)), None)
        parts = text.str.extract_groups(_TIME_OF_DAY).struct.unnest()
        hour, minute, second = (parts[name].cast(pl.Float64).to_numpy() for name in ("hour", "minute", "second"))
        half = parts["half"].fill_null("").to_numpy()
        hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
        of_day = np.where(hour <= 24, 60 * hour + minute + np.nan_to_num(second) / 60, np.nan)
        dated = text.set(pl.Series(~np.isnan(hour)), None).str.replace(r"^([0-9]{4}-[0-9]{2}-[0-9]{2})t", "${1} ")
        if dated.is_null().all():
            return cls(found.number, of_day, found.stamp)
        order = date_order or times.date_order(dated.drop_nulls())[0]
        return cls(found.number, of_day, times.parse_times(dated, order)["clock"].cast(pl.Float64).to_numpy() / 60)

    @property
    def by_the_clock(self) -> bool:
        return not (np.isnan(self.of_day).all() and np.isnan(self.stamp).all())


@dataclass(frozen=True)
class Clock:
    """A market's day. `origin` is the stamp of its start, once a date has shown which day it is."""

    start: int | None
    minutes: float
    origin: float | None = None

    @classmethod
    def of(cls, market: Market) -> "Clock":
        return cls(market.start_minute, market.minutes)

    @property
    def earliest(self) -> float:
        """The first of the 24 hours that a time of day is taken to lie in. The market's are in their middle."""
        return min((self.minutes - DAY_MINUTES) / 2, 0)

    def on_the_day_of(self, times: Times) -> "Clock":
        """On the day that the middle one of these dates lies in, if there are any."""
        stamps = np.sort(times.stamp[~np.isnan(times.stamp)])
        if not stamps.size or self.start is None:
            return self
        day = (stamps[(stamps.size - 1) // 2] - self.start - self.earliest) // DAY_MINUTES
        return Clock(self.start, self.minutes, float(day * DAY_MINUTES + self.start))

    def read(self, times: Times, earliest: Array | float | None = None) -> Array:
        """Minutes from the market's start. A time of day is the first such from the minute `earliest` on."""
        if not times.by_the_clock:
            return times.number
        if self.start is None:
            raise InputError(
                "This plan's market does not say at what time of day it starts, so it cannot take clock times. Give "
                'minutes from its start, or plan again with a line such as start = "19:00" in market.toml.'
            )
        earliest = self.earliest if earliest is None else earliest
        of_day = times.of_day if self.origin is not None else np.fmin(times.of_day, times.stamp % DAY_MINUTES)
        minutes = np.fmin(times.number, (of_day - self.start - earliest) % DAY_MINUTES + earliest)
        return minutes if self.origin is None else np.fmin(minutes, times.stamp - self.origin)
