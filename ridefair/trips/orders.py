"""Which of a day's requests a market can serve."""

import dataclasses

import numpy as np

from ridefair.market.demand import Orders
from ridefair.market.globe import BEYOND_KMH, DETOUR, RIDE_BEYOND_KM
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


def with_the_way_back(market: Market, orders: Orders) -> Orders:
    """Each ride that leaves the market's zones ends at the nearest stop instead, once its car has driven back there."""
    from scipy.spatial import KDTree

    stops = market.stops
    if stops is None or not orders.points.size:
        return orders
    rows = np.flatnonzero((orders.destination == UNKNOWN) & np.isfinite(orders.points[:, 2:]).all(axis=1))
    km, stop = KDTree(stops.plane.km(stops.lon, stops.lat)).query(stops.plane.km(*orders.points[rows, 2:].T))
    near = km <= RIDE_BEYOND_KM
    rows, stop, km = rows[near], stop[near], DETOUR * km[near]
    names = "destination", "points", "ride_km", "ride_minutes"
    columns = {name: getattr(orders, name).copy() for name in names}
    columns["destination"][rows] = stops.zone[stop]
    columns["points"][rows, 2:] = np.column_stack([stops.lon[stop], stops.lat[stop]])
    columns["ride_km"][rows] += km
    columns["ride_minutes"][rows] += 60 * km / BEYOND_KMH
    return dataclasses.replace(orders, **columns)
