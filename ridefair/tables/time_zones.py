"""Time zones: their names, and the way between a city's clock and UTC. Times are seconds since 1970, or NaN.

All rules come from the package tzdata. Those that polars has compiled in, and the system's files, are often older.
"""

import bisect
import datetime
import functools
import importlib.resources
import zoneinfo

import numpy as np

from ridefair.errors import InputError
from ridefair.market.arrays import Array

DAY = 86_400
_EARLIEST, _LATEST = -6e10, 2e11  # About the years that a date can have.
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def time_zone_named(where: object, name: object) -> str | None:
    """The name as the tz database spells it. `where` is what an error calls the setting's source."""
    if name is None:
        return None
    found = _names().get(str(name).strip().lower())
    if found is None:
        raise InputError(f"{where}: the time zone {name!r} is unknown. Give a name such as Europe/Paris.")
    return found


def on_the_clock(instant: Array, zone: str) -> Array:
    """What the zone's clocks show at each instant."""
    return np.asarray(instant + _ahead(instant, zone))


def instants(clock: Array, zone: str) -> tuple[Array, Array]:
    """The first and the last instant at which the zone's clocks show each time.

    They differ in an hour that comes twice, and are NaN in one that is skipped.
    """
    readings = clock - _ahead(np.array([clock - DAY, clock + DAY]), zone)
    before, after = np.where(on_the_clock(readings, zone) == clock, readings, np.nan)
    return np.fmin(before, after), np.fmax(before, after)


def offsets(clock: Array, zone: str) -> tuple[Array, Array]:
    """The seconds by which each time is ahead of UTC, at the first and at the last of its `instants`.

    A time in an hour that is skipped comes from a clock that was not put forward yet.
    """
    first, last = instants(clock, zone)
    skipped, unchanged = np.isnan(first), _ahead(clock - DAY, zone)
    return np.where(skipped, unchanged, clock - first), np.where(skipped, unchanged, clock - last)


def _ahead(instant: Array, zone: str) -> Array:
    """The seconds by which the zone's clocks are ahead of UTC at each instant."""
    known = (instant > _EARLIEST) & (instant < _LATEST)
    days = np.unique((instant[known] // DAY).astype(np.int64))
    steps = [(-np.inf, np.nan), *(step for day in days.tolist() for step in _steps(zone, day))]
    since, ahead = np.array(steps).T
    return np.where(known, ahead[np.searchsorted(since, instant, "right") - 1], np.nan)


@functools.lru_cache(maxsize=8_192)
def _steps(zone: str, day: int) -> tuple[tuple[int, float], ...]:
    """The offsets of a day in UTC, each with the instant from which it holds. Clocks change once a day at most."""
    rules, seconds = _rules(zone), range(day * DAY, (day + 1) * DAY)

    def ahead(instant: int) -> float:
        offset = (_EPOCH + datetime.timedelta(seconds=instant)).astimezone(rules).utcoffset()
        assert offset is not None
        return offset.total_seconds()

    first, last = ahead(seconds[0]), ahead(seconds[-1])
    if first == last:
        return ((seconds[0], first),)
    change = bisect.bisect_left(seconds, True, key=lambda instant: ahead(instant) == last)
    return (seconds[0], first), (seconds[change], last)


@functools.cache
def _rules(zone: str) -> zoneinfo.ZoneInfo:
    name = time_zone_named("The package tzdata", zone)
    with importlib.resources.files("tzdata").joinpath(f"zoneinfo/{name}").open("rb") as file:
        return zoneinfo.ZoneInfo.from_file(file, name)


@functools.cache
def _names() -> dict[str, str]:
    names = importlib.resources.files("tzdata").joinpath("zones").read_text(encoding="utf-8").split()
    return {name.lower(): name for name in names if name != "Factory"}
