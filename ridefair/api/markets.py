"""Ways to get a market."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from ridefair.api.arguments import public, read_options
from ridefair.api.compute import Folder, cluster, job_runner
from ridefair.errors import InputError
from ridefair.folders import markets
from ridefair.jobs import import_trips as importing
from ridefair.jobs.demo import DEMO_HOURS
from ridefair.jobs.report import Extras
from ridefair.market.market import Market
from ridefair.store.location import Location, PathLike
from ridefair.tables.options import ReadOptions
from ridefair.trips.generate import write_city
from ridefair.trips.options import ImportOptions

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

    Table: TypeAlias = PathLike | pd.DataFrame | pl.DataFrame
else:
    Table = object  # A path or a data frame. Naming those types would import their libraries.

Trips = PathLike | Sequence[PathLike]


@public
def import_trips(
    trips: Trips,
    out: PathLike | None = None,
    *,
    report: bool = True,
    hours: str | None = None,
    dates: str | None = None,
    weekdays: bool | str | None = None,
    days_of_week: str | None = None,
    keep_zones: str | Sequence[str | int] = (),
    keep_rows: Mapping[str, object] | str | Sequence[str] = (),
    bbox: str | Sequence[float] | None = None,
    max_km: float = 200.0,
    max_minutes: float = 180.0,
    max_kmh: float = 120.0,
    zones: PathLike | None = None,
    zone_id: str | None = None,
    grid_km: float | None = None,
    zone_by: str | None = None,
    slot_minutes: float = 15,
    drivers: int | None = None,
    shifts: bool | None = None,
    shift_hours: float | None = None,
    cost_per_km: float | None = None,
    valuations: str = "meter",
    elasticity: float | None = None,
    conversion: float | None = None,
    smooth_slots: int = 0,
    whole_week: bool | None = None,
    holidays: str | Sequence[str] | None = None,
    booked: float | None = None,
    needs: Mapping[str, float] | str | Sequence[str] = (),
    has: Mapping[str, float] | str | Sequence[str] = (),
    declines: float | None = None,
    hard_ends: bool = False,
    roads: PathLike | None = None,
    travel: str | None = None,
    travel_by_slot: bool = False,
    orders: bool = False,
    moves: bool = False,
    save_dropped: bool = False,
    column: Mapping[str, str | int] | Sequence[str] | None = None,
    mapping: Mapping[str, object] | PathLike | None = None,
    distance_unit: str | None = None,
    duration_unit: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Market:
    """A market from files of trips.

    Args:
        trips: Files, folders, patterns or URLs of trips.
        out: A folder to write the market to.
        report: Whether to write report.html.
        hours: Such as "19:00-21:00" or "22:00-02:00". The default is the whole day.
        dates: Such as "2019-06-03:2019-06-21", inclusive.
        weekdays: True keeps Monday to Friday. Text is taken as `days_of_week`.
        days_of_week: Only these days, such as "fri,sat" or "mon-thu".
        keep_zones: Only trips within these zones, such as [4, 12] or "borough=Manhattan".
        keep_rows: Only rows with these values, as {"status": "completed"} or "status=completed".
        bbox: Only trips within these degrees: west, south, east and north.
        max_km: Longer trips are dropped.
        max_minutes: Trips that take longer are dropped.
        max_kmh: Faster trips are dropped.
        zones: A table of zones, or their outlines as GeoJSON, a shapefile, a GeoPackage or WKT in a table.
        zone_id: That file's column or property of ids, if it is not found.
        grid_km: Puts coordinates on a square grid of this size.
        zone_by: "ids" or "coordinates", for files that have both.
        slot_minutes: The length of a slot.
        drivers: The size of the fleet. The default comes from the trips.
        shifts: Whether to take shifts from the file's vehicles. By default a meter market does, if the file names them
            and `drivers` is not given. With `orders`, True writes the two tables that `settle` reads too.
        shift_hours: Makes a roster of shifts of this length that follows demand. `drivers` is then their number.
        cost_per_km: The cost of driving, in the fares' currency. The default is 0.4 in layouts that are known to be in
            dollars, and otherwise a sixth of the fares.
        valuations: "meter" for a multiple of each trip's own fare, "gaussian" for the paper's bell curve, or
            "empirical" for each pair's real fares.
        elasticity: For "meter": the share of riders lost for each share that prices rise. The default is 0.5.
        conversion: For "meter": the share who accept today's fare. The default is 0.7.
        smooth_slots: Spreads rates over this many slots on either side.
        whole_week: Whether to make one meter market for all seven days, whose end joins its beginning. `drivers` is
            then the shifts of a mean day. By default two weeks of trips do, unless `hours` or `weekdays` is given.
        holidays: The dates to leave out of that, or "none". By default they are the days that are far quieter.
        booked: For a street plan, the share of requests that are booked ahead. The default is what the files record.
        needs: The share of riders who need each label, as {"wheelchair": 0.05}. The default is what they record.
        has: The share of cars that have each. The label "large" stands for over 4 seats.
        declines: The share of offers that drivers decline.
        hard_ends: Whether no ride may be expected to run past its car's shift.
        roads: A map: an OpenStreetMap extract, GraphML, or a table of one-way links.
        travel: Whether a street plan has its cars at "points" or in "zones". By default a meter market has points, if
            the trips have coordinates or the zones have outlines.
        travel_by_slot: Lets times between zones vary where a slot has enough trips.
        orders: Keeps one day's trips as known orders.
        moves: Writes those two tables for all of the days, with dates.
        save_dropped: Writes the dropped rows to dropped.csv.
        column: Each role's column, by name or by number from 1, as {"fare": "price"}.
        mapping: The columns, units and time zone together, as a TOML file or a dict.
        distance_unit: "km", "miles" or "m".
        duration_unit: "milliseconds", "seconds", "minutes" or "hours".
        timezone: The city's, such as "Europe/Paris", for Unix times and UTC. The market keeps it for calls and logs.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    arguments, folder = locals(), Folder(out)
    options, extras = ImportOptions.of(arguments, read_options(arguments)), Extras(report and not folder.temporary)
    with job_runner() as runner:
        importing.import_trips(runner, listed(trips), folder.location, options, extras)
    return markets.read_market(folder.location)


@public
def read_market(
    folder: PathLike,
    *,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Market:
    """Read and check a market folder.

    Args:
        folder: A market folder.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    return markets.read_market(Location.of(folder), read_options(locals()))


@public
def make_market(
    *,
    slots: int,
    travel: Table,
    drivers: Table,
    demand: Table | None = None,
    orders: Table | None = None,
    values: Table | None = None,
    zones: Table | None = None,
    slot_minutes: float = 15,
    wait_cost: float = 0,
    start: str | None = None,
    timezone: str | None = None,
    elasticity: float | None = None,
    conversion: float | None = None,
    whole_week: bool = False,
    mix: Mapping[str, object] | None = None,
    options: ReadOptions | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Market:
    """A market from data frames, or paths, with the columns of a market folder's tables.

    Args:
        slots: How many slots the market has.
        travel: The roads: origin, destination, slots, cost and km.
        drivers: Where and when drivers start: zone, slot and count; and the slot `until` which they work.
        demand: Random requests: slot, origin, destination, rate, mean and sd.
        orders: Known orders, in place of `demand`: slot, origin, destination and value.
        values: Listed valuations, beside `demand`: origin, destination, value and share.
        zones: For labels and maps: zone, name, lon and lat.
        slot_minutes: The length of a slot.
        wait_cost: What it costs one driver to wait for one slot.
        start: When slot 0 begins, such as "19:00".
        timezone: The city's, such as "Europe/Paris". Calls and logs with a UTC offset are moved to its clock.
        elasticity, conversion: Together they make it a meter market, whose `demand` has a column `meter`.
        whole_week: Whether its slots run from Monday 00:00 round to the next. A shift may then end after them.
        mix: Its bookings and kinds of car, as market.toml has them: booked, notice, needs, has, declines, hard_ends.
        options: The next four as one record.
        encoding: The code page of text that is not Unicode, such as "gbk".
        date_order: How to read a date such as 03/04/2019: "dmy", "mdy" or "ymd".
        decimal: The decimal mark in a number such as 1,234: "point" or "comma".
        sheet: The sheet to read in a workbook that has several.
    """
    arguments = locals()
    tables = {role: arguments[role] for role in ("travel", "drivers", "demand", "orders", "values", "zones")}
    names = ("slots", "slot_minutes", "wait_cost", "start", "timezone", "elasticity", "conversion", "whole_week")
    settings = {name: arguments[name] for name in (*names, "mix")}
    if (elasticity is None) != (conversion is None):
        raise InputError("A meter market needs both --elasticity and --conversion. Give the other too, or neither.")
    return markets.market_from_tables(tables, settings, read_options(arguments, options))


@public
def demo_market(
    seed: int = 0,
    *,
    out: PathLike | None = None,
    report: bool = True,
    hours: str | None = DEMO_HOURS,
    dates: str | None = None,
    weekdays: bool | str | None = None,
    days_of_week: str | None = None,
    keep_zones: str | Sequence[str | int] = (),
    keep_rows: Mapping[str, object] | str | Sequence[str] = (),
    bbox: str | Sequence[float] | None = None,
    max_km: float = 200.0,
    max_minutes: float = 180.0,
    max_kmh: float = 120.0,
    zones: PathLike | None = None,
    zone_id: str | None = None,
    grid_km: float | None = None,
    zone_by: str | None = None,
    slot_minutes: float = 15,
    drivers: int | None = None,
    shifts: bool | None = None,
    shift_hours: float | None = None,
    cost_per_km: float | None = None,
    valuations: str = "meter",
    elasticity: float | None = None,
    conversion: float | None = None,
    smooth_slots: int = 0,
    whole_week: bool | None = None,
    holidays: str | Sequence[str] | None = None,
    booked: float | None = None,
    needs: Mapping[str, float] | str | Sequence[str] = (),
    has: Mapping[str, float] | str | Sequence[str] = (),
    declines: float | None = None,
    hard_ends: bool = False,
    roads: PathLike | None = None,
    travel: str | None = None,
    travel_by_slot: bool = False,
    orders: bool = False,
    moves: bool = False,
    save_dropped: bool = False,
    column: Mapping[str, str | int] | Sequence[str] | None = None,
    mapping: Mapping[str, object] | PathLike | None = None,
    distance_unit: str | None = None,
    duration_unit: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Market:
    """A made-up city, imported from generated trips.

    Args:
        seed: Fixes the city and its trips.
        out: A folder to write the market to.
        report: Whether to write report.html.
        hours, dates, weekdays, days_of_week, keep_zones, keep_rows, bbox: Which trips to keep, as in `import_trips`.
        max_km, max_minutes, max_kmh, save_dropped: Which trips to drop, as there.
        zones, zone_id, grid_km, zone_by: The zones, as there, but that the city keeps its own `zones`.
        slot_minutes, drivers, shifts, shift_hours, cost_per_km: The fleet, as there.
        whole_week, holidays: A market of the whole week, as there.
        booked, needs, has, declines, hard_ends: Its bookings and kinds of car, as there.
        roads, travel, travel_by_slot: Its travel, as there.
        valuations, elasticity, conversion, smooth_slots, orders, moves: The demand, as there.
        column, mapping, distance_unit, duration_unit, timezone: The files' columns, as there.
        encoding, date_order, decimal, sheet: The files' spellings, as there.
    """
    arguments, folder = dict(locals()), Folder(None)
    trips, arguments["zones"] = write_city(folder.location.url, arguments.pop("seed"))
    with cluster(workers=0):  # Other machines would not see the temporary folder.
        return import_trips(trips, **arguments)


def listed(trips: Trips) -> list[PathLike]:
    return [trips] if isinstance(trips, str | os.PathLike) else list(trips)
