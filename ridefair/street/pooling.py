"""A car can fetch riders from the zones around it, so it counts in part toward their stocks as well as its own."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import kernel
from ridefair.market.arrays import Array
from ridefair.street.fleet import LEADS

FOLLOWING = 4  # Cars that come this many minutes after one will queue behind it, and so count toward its stock.


class Pool(NamedTuple):
    """The neighbours of all zones, end to end. Each zone is among its own, with a share of 1."""

    first: Array  # (zone + 1,)
    neighbour: Array
    share: Array  # How much a car in the zone counts for in that neighbour.


@kernel
def pooled(pool: Pool, stock: Array) -> Array:
    """The cars that will be in or near each zone by each minute ahead, shape (zone, LEADS)."""
    first, neighbour, share = pool
    nearby, own = np.zeros((stock.shape[1], LEADS)), np.empty(LEADS)
    for zone in range(stock.shape[1]):
        if stock[LEADS - 1, zone]:
            for ahead in range(LEADS):
                own[ahead] = stock[ahead, zone]
            for place in range(first[zone], first[zone + 1]):
                other, part = neighbour[place], share[place]
                for ahead in range(LEADS):
                    nearby[other, ahead] += part * own[ahead]
    return nearby


@kernel
def add_car(pool: Pool, nearby: Array, zone: int, lead: float, sign: float) -> None:
    """Count a car that will be free in this zone after `lead` minutes, or with a `sign` of -1 stop counting it."""
    first, neighbour, share = pool
    for place in range(first[zone], first[zone + 1]):
        other, part = neighbour[place], sign * share[place]
        for ahead in range(int(min(lead, LEADS)), LEADS):
            nearby[other, ahead] += part


@kernel
def queue_at(nearby: Array, zone: int, lead: float) -> float:
    """The cars that share a zone's riders with one that is free there after `lead` minutes."""
    return float(nearby[zone, int(min(lead + FOLLOWING, LEADS - 1))])
