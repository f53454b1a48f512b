"""Riders' answers to quotes, from a table by day and slot, from one with dates and times, or from the service's log."""

import logging

import numpy as np
import polars as pl

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.day_tables import read_quotes
from ridefair.market.arrays import Array
from ridefair.market.calendar import DAY_MINUTES, weekday
from ridefair.market.market import Market
from ridefair.operating.call_logs import CallLog, log_files
from ridefair.operating.clocks import TimeReader, Times, city_clock
from ridefair.operating.places import POINTS, Locator, point_columns
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import Table, read_table
from ridefair.trips.orders import UNKNOWN

TIME_COLUMNS = ("time", "timestamp", "minute", "day")  # The first that a table has holds its dates and times.
MOST_UNQUOTED = 0.2  # Of a log's riders. With more, they were shown prices other than the log's.
Quotes = dict[str, Array]  # As `read_quotes` gives them.
logger = logging.getLogger("ridefair")


def read_answers(source: Location, market: Market, options: ReadOptions) -> Quotes:
    if log_files(source):
        return _logged(CallLog(source), market)
    if read_table(source.url, ("accepted",), ("slot",), options).has("slot"):
        found = read_quotes(source.url, market, options)
        if market.whole_week:  # The slots may be those of the day, or of the week.
            a_day = round(DAY_MINUTES / market.slot_minutes)
            found["slot"] = weekday(found["day"].astype(np.int64)) * a_day + found["slot"] % a_day
        return found

    ends = ("origin", "destination")
    points = [name for end in ends for pair in POINTS[end] for name in pair]
    table = read_table(source.url, ("accepted",), (*TIME_COLUMNS, *ends, *points, "price", "fare", "meter"), options)
    price = "fare" if table.has("fare") and not table.has("price") else "price"
    if not table.has(price):
        raise InputError(f"{table.name} has no column named price. Add the fare that each rider was quoted.")
    time, locator = quote_times(table, market.timezone), Locator(market)
    if len(table) > 1 and not (time % DAY_MINUTES).any():
        raise InputError(f"{table.name} has no column named slot. Add it, or give each quote's date with its time.")
    meter = table.numbers("meter", 0, limits.MONEY, np.nan) if table.has("meter") else np.full(len(table), np.nan)
    zones = _zones(table, "origin", market, locator), _zones(table, "destination", market, locator)
    return _within(
        market, table.name, time, *zones, table.numbers(price, 0, limits.MONEY), meter, table.answers("accepted")
    )


def quote_times(table: Table, timezone: str | None) -> Array:
    """Minutes since 1970 on the city's clock."""
    column = next((name for name in TIME_COLUMNS if table.has(name)), None)
    if column is None:
        raise InputError(
            f"{table.name} has no column named time. Add each quote's date with its time, or day and slot."
        )
    return city_clock(*table.moments(column), timezone)


def _zones(table: Table, end: str, market: Market, locator: Locator) -> Array:
    if table.has(end):
        return table.zones(end, market.zones)
    if (points := point_columns(end, table.frame.columns)) is None:
        raise InputError(f"{table.name} has no column named {end}. Add it, or {' and '.join(POINTS[end][0])}.")
    return locator.at(table.numbers(points[0], -180, 180), table.numbers(points[1], -90, 90))


def _logged(log: CallLog, market: Market) -> Quotes:
    quotes, unquoted = log.answered()
    if unquoted > MOST_UNQUOTED * log.riders.height:
        raise InputError(
            f"In {log.name}, {unquoted:,} of {log.riders.height:,} riders paid a fare that the service had not quoted, "
            "as when it runs in the shadow of another system. Give a table of the prices that riders really saw."
        )
    if not quotes["accepted"].any():
        raise InputError(
            f"{log.name} does not show who accepted a quote. Call /match with the riders who did, even where its "
            "moves are not followed."
        )
    for note in log.notes:
        logger.warning("%s", note)
    numbers = {zone: number for number, zone in enumerate(market.zones)}
    quotes = quotes.with_columns(pl.col("origin", "destination").replace_strict(numbers, default=UNKNOWN))
    columns = ("time", "origin", "destination", "fare", "meter", "accepted")
    return _within(market, log.name, *(quotes[name].to_numpy() for name in columns))


def _within(
    market: Market,
    name: str,
    time: Array,
    origin: Array,
    destination: Array,
    price: Array,
    meter: Array,
    accepted: Array,
) -> Quotes:
    """A fleet quotes at all hours and for all places, so those that the market lacks are left out, with a note."""
    if market.start_minute is None:
        raise InputError(
            f"{name} has dates and times, and this market does not say at what time of day it starts. Put a line such "
            'as start = "19:00" in market.toml.'
        )
    nothing = np.full(time.size, np.nan)
    began = TimeReader(market.calendar).origins(Times(nothing, nothing, time, nothing))
    slot = market.calendar.slot_of(time - began)
    kept = (
        (time >= began) & (time < began + market.minutes) & (np.minimum(origin, destination) > UNKNOWN) & (meter != 0)
    )
    kept[kept] = market.roads.at(slot[kept], origin[kept], destination[kept])[0] > 0
    if time.size and not kept.any():
        raise InputError(
            f"No quote of {name} lies within the market's hours and zones. Give the market that they are for."
        )
    if not kept.all():
        logger.warning("Quotes of %s outside the market's hours or zones, which are left out: %d.", name, (~kept).sum())
    day = ((time if market.whole_week else began) // DAY_MINUTES).astype(np.int64).astype("M8[D]")
    found = {"day": day, "slot": slot, "origin": origin, "destination": destination, "price": price, "meter": meter}
    return {column: each[kept] for column, each in (found | {"accepted": accepted}).items()}
