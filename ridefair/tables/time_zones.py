"""Time zones: their names, and the way between a city's clock and UTC. Times are seconds since 1970, or NaN."""

import functools
import zoneinfo

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array

_LONGEST_CHANGE = 3 * 3_600
_EARLIEST, _LATEST = -6e10, 2e11  # About the years that a date can have.


def time_zone_named(where: object, name: object) -> str | None:
    """The name as the tz database spells it. `where` is what an error calls the setting's source."""
    if name is None:
        return None
    found = _names().get(str(name).strip().lower())
    if found is None:
        raise InputError(f"{where}: the time zone {name!r} is unknown. Give a name such as Europe/Paris.")
    return found


@functools.cache
def _names() -> dict[str, str]:
    names = (zoneinfo.available_timezones() | {"UTC"}) - {"localtime", "Factory"}
    return {name.lower(): name for name in names}


def on_the_clock(instant: Array, zone: str) -> Array:
    """What the zone's clocks show at each instant."""
    universal = _datetimes(instant).dt.replace_time_zone("UTC")
    return _seconds(universal.dt.convert_time_zone(zone).dt.replace_time_zone(None))


def instants(clock: Array, zone: str) -> tuple[Array, Array]:
    """The first and the last instant at which the zone's clocks show each time.

    They differ in an hour that comes twice, and are NaN in one that is skipped.
    """
    shown = _datetimes(clock)
    first = shown.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    last = shown.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null")
    return _seconds(first), _seconds(last)


def offsets(clock: Array, zone: str) -> tuple[Array, Array]:
    """The seconds by which each time is ahead of UTC, at the first and at the last of its `instants`.

    A time in an hour that is skipped comes from a clock that was not put forward yet.
    """
    first, last = instants(clock, zone)
    skipped = np.isnan(first) & ~np.isnan(clock)
    if skipped.any():
        clock = np.where(skipped, clock - _LONGEST_CHANGE, clock)
        first, last = instants(clock, zone)
    return clock - first, clock - last


def _datetimes(seconds: Array) -> pl.Series:
    seconds = np.where((seconds > _EARLIEST) & (seconds < _LATEST), seconds, np.nan)
    return pl.Series(seconds * 1e3, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("ms"))


def _seconds(datetimes: pl.Series) -> Array:
    return datetimes.dt.epoch("s").cast(pl.Float64).to_numpy()
