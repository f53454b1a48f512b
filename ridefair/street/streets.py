"""A market's roads as cars meet them by the minute, and the cars and requests that a dispatcher sees."""

import math
from typing import NamedTuple

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.market import Market
from ridefair.market.meter import in_cents

NOBODY = -1


class Streets(NamedTuple):
    """The pick-ups into each zone of each layer lie end to end, the quickest first. None outlasts the patience."""

    layer: Array  # (minute,)
    minutes: Array  # (layer, origin, destination) Infinite where there is no road.
    cost: Array  # (layer, origin, destination) In whole cents, as a ledger has them.
    first_pickup: Array  # (layer * zone + 1,)
    pickup_from: Array
    pickup_minutes: Array
    pickup_cost: Array
    patience: float

    @classmethod
    def of(cls, market: Market, patience: float) -> "Streets":
        roads, zones = market.roads, len(market.zones)
        remedy = "Use fewer zones or fewer hours."
        limits.check_limit("Minutes x zones on the street", market.minutes * zones, limits.ZONE_MINUTES, remedy)
        minutes = np.where(roads.slots > 0, roads.durations(market.slot_minutes), np.inf)
        reach, cost, own = minutes.copy(), roads.cost.copy(), np.arange(zones)
        reach[:, own, own], cost[:, own, own] = inside_zones(market)
        layer, zone, source = np.nonzero(reach.transpose(0, 2, 1) <= patience)
        order = np.lexsort((reach[layer, source, zone], zone, layer))
        layer, zone, source = layer[order], zone[order], source[order]
        return cls(
            roads.layer[slots_of(market, np.arange(math.ceil(market.minutes - 1e-9)))].astype(np.int64),
            minutes,
            in_cents(roads.cost),
            np.searchsorted(layer * zones + zone, np.arange(len(minutes) * zones + 1)),
            source,
            reach[layer, source, zone],
            in_cents(cost[layer, source, zone]),
            float(patience),
        )


def inside_zones(market: Market) -> tuple[Array, Array]:
    """The minutes and the cost of a pick-up inside each zone, shape (layer, zone): half of its own road, if any."""
    roads = market.roads
    half = (roads.slots.diagonal(axis1=1, axis2=2) > 0) / 2
    minutes = roads.durations(market.slot_minutes).diagonal(axis1=1, axis2=2)
    return half * minutes, half * roads.cost.diagonal(axis1=1, axis2=2)


def slots_of(market: Market, minute: Array) -> Array:
    """The slot of each minute. One outside the market's hours has the nearest."""
    return np.clip(minute / market.slot_minutes + 1e-9, 0, market.slots - 1).astype(np.int64)


class Cars(NamedTuple):
    """Cars whose shifts are not over. Each is expected to be free in its zone at the minute `free`."""

    zone: Array
    free: Array
    until: Array


class Waiting(NamedTuple):
    """Accepted requests that have no car yet."""

    minute: Array  # The whole minute in which each was quoted.
    origin: Array
    destination: Array
    profit: Array  # Its fare and any bonus, less the ride's cost.
    minutes: Array  # How long the ride is expected to take.
    favour: Array  # What serving its rider counts for beyond that profit.


class Decisions(NamedTuple):
    """What each car is to do. A car with NOBODY in both of the first two waits."""

    request: Array
    destination: Array  # Of an empty drive.
    pickup: Array  # For a car with a request: its place among the streets' pick-ups.
