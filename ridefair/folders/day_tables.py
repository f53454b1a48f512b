"""Tables of what happened in a market: one day's orders, and riders' answers to quoted prices."""

from typing import Any

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.market_tables import Settings, read_arcs
from ridefair.folders.markets import market_files
from ridefair.folders.order_clocks import CLOCK_COLUMNS, Clock, plan_times
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.market import Market, Places
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import DEFAULTS, read_table
from ridefair.tables.settings import read_toml
from ridefair.tables.zone_files import read_zones
from ridefair.trips.globe import straight_km
from ridefair.trips.options import SMALLEST_CELL_KM
from ridefair.trips.orders import UNKNOWN, servable
from ridefair.trips.zoning import Grid


def read_orders(file: Location, market: Market, options: ReadOptions = DEFAULTS) -> tuple[Orders, dict[str, int]]:
    """The orders that the market can serve, in the file's order, and how many others there are, by reason."""
    optional = (*CLOCK_COLUMNS, "minutes", "km")
    table = read_table(file.url, ("slot", "origin", "destination", "value"), optional, options)
    beside, clock = _files_beside(file), None
    if "settings" in beside:
        settings = Settings.check(beside["settings"], read_toml(beside["settings"], options), options)
        clock = Clock(settings.start_minute, settings.slots * settings.slot_minutes, settings.slot_minutes)
    if "zones" in beside:
        _check_grid(file, read_zones(beside["zones"], options).places(market.zones), market)
    slot, minute = plan_times(table, clock, market)
    minute = np.where(
        np.floor(minute / market.slot_minutes + 1e-9) == slot, minute, np.nan
    )  # The slot has the last word.
    minutes, km = (
        table.numbers(name, 0, 1e6, blank=np.nan) if market.meter and table.has(name) else np.full(len(table), np.nan)
        for name in ("minutes", "km")
    )
    origin, destination = (table.zones(end, market.zones, UNKNOWN) for end in ("origin", "destination"))
    value = table.numbers("value", 0 if market.meter else -limits.MONEY, limits.MONEY)
    slot = np.clip(slot, -1, market.slots)  # Any slot outside the market's is skipped, however far off.
    return servable(market, Orders(slot, origin, destination, value, minute=minute, minutes=minutes, km=km))


def orders_day(file: Location, options: ReadOptions = DEFAULTS) -> str | None:
    """The date of a day's orders, if their table has it."""
    table = read_table(file.url, ("slot",), ("day",), options)
    try:
        return str(table.dates("day")[0]) if table.has("day") and len(table) else None
    except InputError:  # The column is then a user's own.
        return None


def orders_key(file: Location) -> str:
    """A fingerprint of all that `read_orders` reads."""
    return fingerprint(file.digest(), [each.digest() for each in _files_beside(file).values()])


def _files_beside(file: Location) -> dict[str, Location]:
    """If these are a market folder's own orders, the files there that say what their slots and zones mean."""
    if file.name.lower() != "orders.csv":
        return {}
    files = market_files(file.parent)
    return {role: files[role] for role in ("settings", "zones") if role in files and "settings" in files}


def _check_grid(file: Location, places: Places, market: Market) -> None:
    """Two grids name their cells alike, whatever their corners and sizes."""
    moved = straight_km(places.lon, places.lat, market.places.lon, market.places.lat) > SMALLEST_CELL_KM / 2
    if moved.any() and all(map(Grid.is_label, market.zones)):
        raise InputError(
            f"{file} holds orders on another grid than the plan's: its cell {market.zones[moved.argmax()]} lies "
            "elsewhere. Import the orders again with --zones, and the zones.geojson of the market that was planned."
        )


def read_quotes(source: Any, market: Market, options: ReadOptions = DEFAULTS) -> dict[str, Array]:
    """One entry a request: `day` (datetime64[D]), `slot`, `origin`, `destination`, `price` and `accepted`.

    In a meter market there is also each trip's own `meter`, which is NaN where the table has none.
    """
    columns = ("day", "slot", "origin", "destination", "price", "accepted")
    table = read_table(source, columns, ("meter",) if market.meter else (), options, _name(source, "quotes"))
    slot, origin, destination = read_arcs(table, market.zones, market.roads)
    meter = np.full(len(table), np.nan)
    if market.meter and table.has("meter"):
        meter = table.numbers("meter", 0, limits.MONEY, np.nan)
        table.refuse("meter", meter == 0, "Give the trip's fare at the meter, which is above 0, or leave it empty.")
    return {
        "meter": meter,
        "day": table.dates("day"),
        "slot": slot,
        "origin": origin,
        "destination": destination,
        "price": table.numbers("price", 0, limits.MONEY),
        "accepted": table.answers("accepted"),
    }


def _name(source: Any, what: str) -> str | None:
    return f"The {what} table" if hasattr(source, "columns") else None
