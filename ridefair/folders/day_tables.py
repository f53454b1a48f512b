"""Tables of what happened in a market: one day's orders, and riders' answers to quoted prices."""

from typing import Any

import numpy as np

from ridefair import limits
from ridefair.errors import InputError
from ridefair.folders.grid_cells import check_grid, files_beside, place_cells
from ridefair.folders.market_tables import Settings, read_arcs
from ridefair.folders.order_clocks import CLOCK_COLUMNS, plan_times
from ridefair.market.arrays import Array
from ridefair.market.calendar import Calendar
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.market.mix import LARGE, USUAL_SEATS, Mix, labels_in
from ridefair.store.fingerprints import fingerprint
from ridefair.store.location import Location
from ridefair.tables.headers import listing
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import DEFAULTS, Table, read_table
from ridefair.tables.settings import read_toml
from ridefair.trips.numbering import point_names
from ridefair.trips.orders import UNKNOWN, servable, with_the_way_back

_OF_THE_MIX = ("booked_ahead", "needs", "riders")


def read_orders(
    file: Location, market: Market, options: ReadOptions = DEFAULTS, street: bool = False
) -> tuple[Orders, dict[str, int]]:
    """The orders that the market can serve, and how many others there are, by reason.

    They are in the file's order, unless they come from another grid. The `street` reads their bookings and needs,
    and serves rides that leave its zones.
    """
    points = (*point_names("origin"), *point_names("destination"))
    optional = (*CLOCK_COLUMNS, *points, "minutes", "km", *(_OF_THE_MIX if street else ()))
    table = read_table(file.url, ("slot", "origin", "destination", "value"), optional, options)
    beside, clock = files_beside(file), None
    if "settings" in beside:
        settings = Settings.check(beside["settings"], read_toml(beside["settings"], options), options)
        clock = Calendar(settings.slots, settings.slot_minutes, settings.start_minute)
    check_grid(file, market, options)
    slot, minute = plan_times(table, clock, market)
    minute = np.where(
        np.floor(minute / market.slot_minutes + 1e-9) == slot, minute, np.nan
    )  # The slot has the last word.
    minutes, km = (
        table.numbers(name, 0, 1e6, blank=np.nan) if market.meter and table.has(name) else np.full(len(table), np.nan)
        for name in ("minutes", "km")
    )
    origin, destination, moved = _ends(table, market)
    value = table.numbers("value", 0 if market.meter else -limits.MONEY, limits.MONEY)
    slot = np.clip(slot, -1, market.slots)  # Any slot outside the market's is skipped, however far off.
    known = {"began_at": minute, "ride_minutes": minutes, "ride_km": km}
    if market.stops and not market.stops.drawn and all(map(table.has, points)):
        known["points"] = np.column_stack([table.numbers(name, -180, 180, blank=np.nan) for name in points])
    if table.has("booked_ahead"):
        known["notice"] = table.numbers("booked_ahead", 0, 1e9, blank=0)
    if market.mix and (table.has("needs") or table.has("riders")):
        labels, row = _needs(table)
        known["need"] = np.array([market.mix.need_of(each) for each in labels], np.int64)[row]
    orders = Orders(slot, origin, destination, value, **known)
    orders, skipped = servable(market, with_the_way_back(market, orders) if street else orders)
    return _as_imported(orders) if moved else orders, skipped


def unmet_needs(file: Location, market: Market, options: ReadOptions = DEFAULTS) -> list[str]:
    """A note, if the orders have needs of which the market does not say how many cars meet them."""
    labels, row = _needs(read_table(file.url, ("slot",), _OF_THE_MIX, options))
    unknown = {label for each in np.unique(row) for label in labels[each]} - set((market.mix or Mix()).labels)
    if not unknown:
        return []
    return [
        f"Some orders need {listing(sorted(unknown), 6)}, and any car was let take them. To play that, import the "
        "market with --needs and --has."
    ]


def _needs(table: Table) -> tuple[list[frozenset[str]], Array]:
    """Sets of labels, and each order's place among those."""
    labels, row = [frozenset[str]()], np.zeros(len(table), np.int64)
    if table.has("needs"):
        texts, row = table.distinct("needs")
        labels = [labels_in(text or "") for text in texts.to_list()]
    if table.has("riders"):
        row = row + np.where(table.integers("riders", 0, blank=1) > USUAL_SEATS, len(labels), 0)
    return labels + [each | {LARGE} for each in labels], row


def orders_day(file: Location, options: ReadOptions = DEFAULTS) -> str | None:
    """The date of a day's orders, if their table has it."""
    table = read_table(file.url, ("slot",), ("day",), options)
    try:
        return str(table.dates("day")[0]) if table.has("day") and len(table) else None
    except InputError:  # The column is then a user's own.
        return None


def orders_key(file: Location) -> str:
    """A fingerprint of all that `read_orders` reads."""
    return fingerprint(file.digest(), [each.digest() for each in files_beside(file).values()])


def _ends(table: Table, market: Market) -> tuple[Array, Array, bool]:
    """The origins and destinations, and whether the point of any lies in another zone than it names."""
    zones, moved = [], False
    for end in ("origin", "destination"):
        zone = table.zones(end, market.zones, UNKNOWN)
        rows, placed = place_cells(table, end, point_names(end), market)
        moved |= bool((zone[rows] != placed).any())
        zone[rows] = placed
        zones.append(zone)
    return zones[0], zones[1], moved


def _as_imported(orders: Orders) -> Orders:
    """In the order of an import in the market's own zones, so that each rider meets the same random draws."""
    return orders.take(np.lexsort((orders.began_at, -orders.value, orders.destination, orders.origin, orders.slot)))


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
