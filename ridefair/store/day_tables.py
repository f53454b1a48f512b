"""Tables of what happened in a market: one day's orders, and riders' answers to quoted prices."""

from typing import Any

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.demand import Orders
from ridefair.market.market import Market
from ridefair.store.market_tables import read_arcs
from ridefair.tables.options import ReadOptions
from ridefair.tables.reading import DEFAULTS, read_table
from ridefair.trips.orders import UNKNOWN, servable


def read_orders(source: Any, market: Market, options: ReadOptions = DEFAULTS) -> tuple[Orders, dict[str, int]]:
    """The orders that the market can serve, in the file's order, and how many others there are, by reason."""
    table = read_table(source, ("slot", "origin", "destination", "value"), (), options, _name(source, "orders"))
    return servable(
        market,
        table.integers("slot"),
        table.zones("origin", market.zones, UNKNOWN),
        table.zones("destination", market.zones, UNKNOWN),
        table.numbers("value", -limits.MONEY, limits.MONEY),
    )


def read_quotes(source: Any, market: Market, options: ReadOptions = DEFAULTS) -> dict[str, Array]:
    """One entry a request: `day` (datetime64[D]), `slot`, `origin`, `destination`, `price` and `accepted`."""
    columns = ("day", "slot", "origin", "destination", "price", "accepted")
    table = read_table(source, columns, (), options, _name(source, "quotes"))
    slot, origin, destination = read_arcs(table, market.zones, market.roads)
    return {
        "day": table.dates("day"),
        "slot": slot,
        "origin": origin,
        "destination": destination,
        "price": table.numbers("price", 0, limits.MONEY),
        "accepted": table.answers("accepted"),
    }


def _name(source: Any, what: str) -> str | None:
    return f"The {what} table" if hasattr(source, "columns") else None
