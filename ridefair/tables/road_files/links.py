"""What links of every format have in common: their lengths, their limit, and the network that they make."""

import numpy as np

from ridefair import limits
from ridefair.market.arrays import Array
from ridefair.market.network import RoadNetwork
from ridefair.tables.road_files.area import Area

SHORTEST_KM = 0.001  # What a link of no length is given, so that every drive takes some time.
LONGEST_KM = 20_000.0
ROUNDED_KM = 0.05  # Between ends that are no further apart, a length of 0 can come of rounding.
SAME_PLACE_KM = 0.02  # Two mentions of a junction may differ by this much, as when one has only four decimals.
SLOWEST_KMH = 0.001
FEWER_ROADS = "Cut the file down to the city, or leave out its smallest roads."


def check_links(name: str, links: int) -> None:
    limits.check_limit(f"{name}: road links", links, limits.ROAD_LINKS, FEWER_ROADS)


def network_of(
    name: str, area: Area, lon: Array, lat: Array, tail: Array, head: Array, km: Array, kmh: Array
) -> RoadNetwork:
    """The links that have an end in the area and lead somewhere else, with only the junctions that they use."""
    inside = area.holds(lon, lat)
    kept = (inside[tail] | inside[head]) & (tail != head)
    if not kept.any():
        area.refuse_empty(name)
    check_links(name, int(kept.sum()))
    tail, head, km, kmh = tail[kept], head[kept], km[kept], kmh[kept]
    km = np.maximum(km, SHORTEST_KM)
    used = np.zeros(lon.size, bool)
    used[tail] = True
    used[head] = True
    number = np.cumsum(used) - 1
    return RoadNetwork(lon[used], lat[used], number[tail], number[head], km, 60 * km / kmh)
