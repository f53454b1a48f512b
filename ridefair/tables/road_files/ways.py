"""From OpenStreetMap's ways, which are lines through numbered nodes, to junctions and links."""

from dataclasses import dataclass

import numpy as np

from ridefair.market.arrays import Array, Record, array, ranges
from ridefair.market.globe import straight_km
from ridefair.market.network import RoadNetwork
from ridefair.tables.road_files import links
from ridefair.tables.road_files.area import Area

SPACING_KM = 0.15  # No link is longer, so that any point of a road is near a junction.


@dataclass(frozen=True, eq=False)
class Ways(Record):
    """Drivable ways, with their points laid end to end."""

    forward: Array = array("way", np.float64, "km/h; 0 where that direction is closed")
    backward: Array = array("way", np.float64, "km/h; 0 where that direction is closed")
    way: Array = array("point", np.int32, "way")
    node: Array = array("point", np.int64, "id")
    lon: Array = array("point", np.float64, "degrees; NaN where the file lacks the node")
    lat: Array = array("point", np.float64, "degrees; NaN where the file lacks the node")
    blocked: Array = array("point", np.bool_, "whether a barrier stands there")


def network_of_ways(name: str, ways: Ways, area: Area) -> RoadNetwork:
    """A segment joins two successive points, and a chain is a way's segments from one junction to the next.

    Each chain is cut into the fewest equal pieces that are within `SPACING_KM`.
    """
    start = _segments(ways, area)
    if not start.size:
        area.refuse_empty(name)
    first, ends = _chains(ways, start)
    last = np.append(first[1:], start.size) - 1
    lengths = straight_km(ways.lon[start], ways.lat[start], ways.lon[start + 1], ways.lat[start + 1])
    chain_km = np.add.reduceat(lengths, first)
    pieces = np.maximum(np.ceil(chain_km / SPACING_KM), 1).astype(np.int64)
    forward, backward = ways.forward[ways.way[start[first]]], ways.backward[ways.way[start[first]]]
    links.check_links(name, int(pieces[forward > 0].sum() + pieces[backward > 0].sum()))

    chain = np.repeat(np.arange(first.size), pieces)
    position = ranges(np.zeros_like(pieces), pieces)
    km = (chain_km / pieces)[chain]
    cut = position > 0  # The pieces that start at a new junction, within their chain.
    cut_lon, cut_lat = _points_along(ways, start, lengths, first[chain[cut]], (position * km)[cut])

    end_points = np.concatenate([start[first], start[last] + 1])
    _, mention, junction = np.unique(ends, return_index=True, return_inverse=True)
    lon = np.concatenate([ways.lon[end_points[mention]], cut_lon])
    lat = np.concatenate([ways.lat[end_points[mention]], cut_lat])
    tail = np.where(cut, mention.size + np.cumsum(cut) - 1, junction[chain])
    head = np.where(position + 1 < pieces[chain], np.roll(tail, -1), junction[first.size + chain])

    kmh = np.concatenate([forward[chain], backward[chain]])
    allowed = kmh > 0
    tail, head = np.concatenate([tail, head])[allowed], np.concatenate([head, tail])[allowed]
    return links.network_of(name, area, lon, lat, tail, head, np.tile(km, 2)[allowed], kmh[allowed])


def _segments(ways: Ways, area: Area) -> Array:
    """The point at which each segment starts. A node that is missing leaves a gap."""
    placed, inside = np.isfinite(ways.lon), area.holds(ways.lon, ways.lat)
    joined = (ways.way[:-1] == ways.way[1:]) & placed[:-1] & placed[1:] & (ways.node[:-1] != ways.node[1:])
    return np.flatnonzero(joined & (inside[:-1] | inside[1:]))


def _chains(ways: Ways, start: Array) -> tuple[Array, Array]:
    """Each chain's first segment; and a number for the junction at each chain's start, and then at each one's end."""
    points = np.concatenate([start, start + 1])
    _, junction, degree = np.unique(ways.node[points], return_inverse=True, return_counts=True)
    blocked = ways.blocked[points]
    only_shape = (degree[junction] == 2) & ~blocked
    # Every road ends at a barrier in a junction of its own, so cars come up to it and none passes.
    junction[blocked] = degree.size + np.arange(blocked.sum())
    carries_on = np.append(False, np.diff(start) == 1) & only_shape[: start.size]
    first = np.flatnonzero(~carries_on)
    last = np.append(first[1:], start.size) - 1
    return first, np.concatenate([junction[first], junction[start.size + last]])


def _points_along(ways: Ways, start: Array, lengths: Array, first: Array, km: Array) -> tuple[Array, Array]:
    """The lon and lat that are reached by driving `km` from the start of each of the segments `first`."""
    reached = np.append(0, np.cumsum(lengths))
    wanted = reached[first] + km
    segment = np.searchsorted(reached, wanted, side="right") - 1
    share = (wanted - reached[segment]) / (reached[segment + 1] - reached[segment])
    point = start[segment]
    lon, lat = (axis[point] + share * (axis[point + 1] - axis[point]) for axis in (ways.lon, ways.lat))
    return lon, lat
