"""A car can fetch riders from the zones around it, so it counts in part toward their stocks as well as its own."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import inlined, kernel
from ridefair.market.arrays import Array
from ridefair.street.rules.counting import LEADS

FOLLOWING = 4  # Cars that come this many minutes after one will queue behind it, and so count toward its stock.


class Pools(NamedTuple):
    """The neighbours of each zone in each period of travel, end to end. It is among them, with a share of 1."""

    period: Array  # (minute,)
    first: Array  # (period * zone + 1,)
    neighbour: Array
    share: Array  # How much a car in the zone counts for in that neighbour.


class Supply(NamedTuple):
    """One minute's pools, and the cars that are counted in them."""

    first: Array  # (zone + 1,)
    neighbour: Array
    share: Array
    nearby: Array  # (zone, LEADS) The cars that will be in or near each zone by each minute ahead.


@kernel
def pooled(pools: Pools, now: int, stock: Array) -> Supply:
    zones = stock.shape[1]
    row = pools.period[now] * zones
    first, neighbour, share = pools.first[row : row + zones + 1], pools.neighbour, pools.share
    nearby = np.zeros((zones, LEADS))
    own = np.empty(LEADS)
    for zone in range(zones):
        if stock[LEADS - 1, zone]:
            for ahead in range(LEADS):
                own[ahead] = stock[ahead, zone]
            for link in range(first[zone], first[zone + 1]):
                other, part = neighbour[link], share[link]
                for ahead in range(LEADS):
                    nearby[other, ahead] += part * own[ahead]
    return Supply(first, neighbour, share, nearby)


@kernel
def add_car(supply: Supply, zone: int, lead: float, sign: float) -> None:
    """Count a car that will be free in this zone after `lead` minutes, or with a `sign` of -1 stop counting it."""
    first, neighbour, share, nearby = supply
    for link in range(first[zone], first[zone + 1]):
        other, part = neighbour[link], sign * share[link]
        for ahead in range(int(min(lead, LEADS)), LEADS):
            nearby[other, ahead] += part


@inlined
def queue_at(nearby: Array, zone: int, lead: float) -> float:
    """The cars that share a zone's riders with one that is free there after `lead` minutes."""
    return float(nearby[zone, int(min(lead + FOLLOWING, LEADS - 1))])
