"""When each trip began on the city's own clock, and how long it really took."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from ridefair.errors import InputError
from ridefair.market.arrays import Array
from ridefair.tables import time_zones, times
from ridefair.tables.numbers import parse_numbers
from ridefair.tables.reading import Table, date_doubt
from ridefair.trips.files import TripFile
from ridefair.trips.lengths import read_lengths
from ridefair.trips.samples import TIME_OF_DAY

NO_TIME_ZONE = (
    "That is in UTC, and the city's time zone is not known. Name it with --timezone, such as --timezone Europe/Paris. "
    "If these are local times that are only marked as UTC, --timezone UTC keeps them as written."
)
_HOUR = 3_600
_NO_DATE = r"^(?:1899|1900|1970)-[0-9-]{5}[ T]"  # What programs put before a time that has no date.


def city_time_zone(files: Iterable[TripFile], named: str | None) -> str | None:
    """The time zone whose clock the trips are on, if that is known.

    Naming UTC for a known city's file says that its local times are only marked as UTC.
    """
    known = {file.columns.layout.timezone for file in files} - {None}
    if named in (None, "UTC") and len(known) == 1:
        return known.pop()
    return named


def trip_times(table: Table, file: TripFile, timezone: str | None) -> tuple[Array, Array, list[float]]:
    """Pickups in seconds since 1970 on the local clock, durations in seconds, and the hours added to any in UTC.

    What cannot be read is NaN. `timezone` is the one that the user named, if any.
    """
    zone = timezone or file.columns.layout.timezone
    start, start_offset = _read(table, "pickup_time", file)
    seconds = np.full(len(table), np.nan)
    if table.has("duration"):
        seconds = read_lengths(table, "duration", file.columns.seconds_per_unit)
    if table.has("dropoff_time") and np.isnan(seconds).any():
        end, end_offset = _read(table, "dropoff_time", file)
        elapsed = end - start - np.nan_to_num(end_offset - start_offset)
        if table.has("pickup_date"):
            elapsed[(elapsed < -12 * _HOUR) & (elapsed > -times.DAY)] += times.DAY
        if zone is not None:
            # Only these can have seen the clocks change by an hour.
            rows = np.flatnonzero(np.isnan(start_offset) & ((elapsed < 0) | (elapsed >= _HOUR)))
            elapsed[rows] = _across_change(start[rows], end[rows], zone)
        seconds = np.where(np.isnan(seconds), elapsed, seconds)

    # A time with any other offset is already on some local clock, and is kept unless the user names a zone.
    own_zone = getattr(table.frame["pickup_time"].dtype, "time_zone", None) not in (None, "UTC", "Etc/UTC")
    universal = (start_offset == 0) & (not own_zone)
    rows = np.flatnonzero(universal if timezone is None else ~np.isnan(start_offset))
    if zone is None:
        table.refuse("pickup_time", universal, NO_TIME_ZONE)
    written = start[universal]
    if zone is not None and rows.size:
        start[rows] = time_zones.on_the_clock(start[rows] - start_offset[rows], zone)
    return start, seconds, pl.Series((start[universal] - written) / _HOUR).drop_nans().unique().to_list()


def notice_minutes(table: Table, file: TripFile) -> Array:
    """From each booking to its pickup. Where the times of booking cannot be read, no trip is lost for that."""
    start, start_offset = _read(table, "pickup_time", file)
    try:
        booked, booked_offset = _read(table, "booking_time", file)
    except InputError:
        return np.full(len(table), np.nan)
    return np.asarray(start - booked - np.nan_to_num(start_offset - booked_offset)) / 60


def _read(table: Table, role: str, file: TripFile) -> tuple[Array, Array]:
    """A time of day takes its date from the column of dates, whatever time that shows beside it."""
    cells = table.frame[role]
    if not table.has("pickup_date"):
        return _parsed(table, role, cells, file.date_order)
    text = cells.cast(pl.String, strict=False).str.replace(_NO_DATE, "")
    text = text.set(~text.str.contains(TIME_OF_DAY).fill_null(False), None)
    time, offset = _parsed(table, role, "1970-01-01 " + text.str.strip_chars(), None)
    # A spreadsheet keeps a time as a share of its day.
    share = parse_numbers(cells.set(text.is_not_null(), None) if cells.dtype == pl.String else cells).to_numpy()
    time = np.where((share >= 0) & (share < 1), np.rint(share * times.DAY), time)
    clock = (
        _parsed(table, "pickup_date", table.frame["pickup_date"], file.date_order)[0] // times.DAY * times.DAY + time
    )
    if np.isnan(time).any():
        clock, offset = np.where(np.isnan(time), _parsed(table, role, cells, file.date_order), (clock, offset))
    return clock, offset


def _parsed(table: Table, role: str, cells: pl.Series, order: str | None) -> tuple[Array, Array]:
    parsed = times.parse_times(cells, order)
    if order is None and parsed["clock"].null_count() > cells.null_count():
        # The file began in a spelling that needs no order, and goes on in one that may.
        order, doubtful = times.date_order(cells)
        if doubtful is not None:
            table.fail(doubtful, date_doubt(role, cells[doubtful]))
        parsed = parsed if order is None else times.parse_times(cells, order)
    clock, offset = (column.cast(pl.Float64).to_numpy(writable=True) for column in parsed)
    clock[(clock < -6e10) | (clock > 2e11)] = np.nan  # Beyond the years that a date can have.
    return clock, offset


def _across_change(start: Array, end: Array, zone: str) -> Array:
    """The shortest positive duration that these readings of the clock allow in this time zone."""
    began, ended = time_zones.instants(start, zone), time_zones.instants(end, zone)
    readings = np.array([last - first for first in began for last in ended])
    shortest = np.where(readings > 0, readings, np.inf).min(axis=0)
    return np.where(np.isfinite(shortest), shortest, end - start)
