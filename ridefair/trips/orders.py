"""Which of a day's requests a market can serve."""

import numpy as np

from ridefair.market.demand import Orders
from ridefair.market.market import Market

UNKNOWN = -1  # In place of the index of a zone that the market does not have.


def servable(market: Market, orders: Orders) -> tuple[Orders, dict[str, int]]:
    """The orders on the market's arcs, in the order given, and the others counted by reason."""
    slot, origin, destination = orders.slot, orders.origin, orders.destination
    unknown = (origin == UNKNOWN) | (destination == UNKNOWN)
    outside = ~unknown & ((slot < 0) | (slot >= market.slots))
    rows = np.flatnonzero(~unknown & ~outside)
    road = market.roads.at(slot[rows], origin[rows], destination[rows])[0] > 0
    rows = rows[road]
    reasons = {"unknown zone": unknown, "outside the slots": outside, "no road": ~road}
    skipped = {reason: int(chosen.sum()) for reason, chosen in reasons.items() if chosen.any()}
    return orders.take(rows), skipped
