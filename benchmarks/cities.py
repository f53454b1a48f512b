"""Generated markets of named sizes: a square of zones whose riders go to a few business districts and back."""

from typing import NamedTuple

import numpy as np

from ridefair.market.demand import Demand
from ridefair.market.market import Market, Places, apportion
from ridefair.market.roads import EVERY_SLOT, Roads


class Size(NamedTuple):
    side: int
    slots: int
    arcs: int
    requests: int
    drivers: int


SIZES = {
    "small": Size(5, 8, 2_800, 1_500, 200),
    "paper": Size(10, 20, 93_000, 45_000, 13_411),
    "scarce": Size(10, 20, 93_000, 45_000, 2_000),
    "thin": Size(13, 96, 20_000, 2_500, 60),
    "mid": Size(16, 32, 700_000, 200_000, 6_000),
    "big": Size(16, 96, 2_200_000, 700_000, 9_000),
}


def generate_market(size: Size, seed: int = 0) -> Market:
    random, zones = np.random.default_rng(seed), size.side**2
    east, north = (20 * (axis + 0.5) / size.side for axis in np.divmod(np.arange(zones), size.side))
    km = np.maximum(np.abs(east[:, None] - east) + np.abs(north[:, None] - north), 12 / size.side)
    origin, destination = np.divmod(np.arange(zones**2), zones)
    every = np.full(zones**2, EVERY_SLOT)
    roads = Roads.from_rows(
        (size.slots, zones),
        every,
        origin,
        destination,
        np.ceil(km / 6).astype(int).ravel(),
        0.4 * km.ravel(),
        km.ravel(),
    )

    districts = random.uniform(6, 14, (3, 2))
    jobs = sum(1 / (1 + (east - x) ** 2 + (north - y) ** 2) for x, y in districts) * random.gamma(3, size=zones)
    people = random.gamma(4, size=zones) / (60 + (east - 10) ** 2 + (north - 10) ** 2)
    to_work = np.outer(people, jobs) / (1 + (km / 4) ** 4)
    morning = np.linspace(0.9, 0.1, size.slots)[:, None, None]
    pull = (morning * to_work + (1 - morning) * to_work.T).ravel() * random.gamma(2, size=size.slots * zones**2)
    # A market fitted from trips has only the arcs that were busy enough to be seen.
    seen = np.sort(np.argsort(-pull)[: size.arcs])
    slot, origin, destination = np.unravel_index(seen, (size.slots, zones, zones))
    mean = (3 + 1.15 * km[origin, destination]) * random.uniform(0.85, 1.15, seen.size)
    rate = size.requests * pull[seen] / pull[seen].sum()
    demand = Demand.gaussian(
        slot, origin, destination, rate, mean, mean * random.triangular(0.15, 0.25, 0.4, seen.size)
    )

    shifts = np.where(np.arange(size.slots) < size.slots / 2, 1.0, 0.0)
    shifts[0] = shifts.sum()
    drivers = apportion(size.drivers, np.outer(shifts, people))
    return Market(tuple(map(str, range(zones))), roads, demand, Places.unknown(zones), drivers)
