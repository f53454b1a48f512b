"""What a map adds to straight lines between stops."""

from typing import NamedTuple

import numpy as np

from ridefair.compiled import wide
from ridefair.market.arrays import Array
from ridefair.market.network import RoadNetwork
from ridefair.market.stops import DETOUR_UNIT
from ridefair.progress import tell
from ridefair.routing.distances import SHORTEST_DISTANCE, Distances, distances, fit_pace, in_detour_units
from ridefair.routing.paths import NO_JUNCTION, Graph, Reached, nearest_targets
from ridefair.routing.siting import Sites

NEAR_STOPS = 160  # Each stop keeps its exact way to so many others.
SEARCHES_AT_ONCE = 20  # Of the whole map. Ctrl-C is heard between them.
SHORTEST_LINE = 0.05  # In km. A shorter one has no direction to speak of.


class Detours(NamedTuple):
    """As `Stops` keeps them, with what else the map says."""

    pace: Array
    area_detour: Array
    near: Array
    near_detour: Array
    speed: Array  # (area, area) The logarithm of the km in a minute of distance, over the usual.


def detours_on(network: RoadNetwork, sites: Sites) -> Detours | None:
    """None if the map joins no two stops."""
    graph, stops, areas = Graph.of(network), np.arange(len(sites.km)), sites.hub.size
    wanted = min(NEAR_STOPS, stops.size)
    near = _searched(graph, sites.junction, sites.junction, wanted)
    found = near.target != NO_JUNCTION
    neighbour = np.where(found, near.target, stops[:, None])
    line = sites.km[neighbour] - sites.km[:, None]
    telling = found & (np.hypot(line[..., 0], line[..., 1]) > SHORTEST_LINE)
    if not telling.any():
        return None
    pace = fit_pace(line[telling], near.minutes[telling])

    def detour(origins: Array, destinations: Array, minutes: Array) -> Array:
        return in_detour_units(minutes - _lines(sites, pace, origins, destinations))

    on_the_map = int(np.count_nonzero(sites.junction != NO_JUNCTION))
    far = _searched(graph, sites.junction[sites.hub], sites.junction, on_the_map)
    minutes, km = np.full((2, areas, stops.size), np.inf)
    area, rank = np.nonzero(far.target != NO_JUNCTION)
    minutes[area, far.target[area, rank]] = far.minutes[area, rank]
    km[area, far.target[area, rank]] = far.km[area, rank]

    usual_speed = near.km[telling].sum() / near.minutes[telling].sum()
    with np.errstate(invalid="ignore"):
        speed = np.nan_to_num(np.log(km[:, sites.hub] / minutes[:, sites.hub] / usual_speed))
    return Detours(pace, detour(sites.hub, stops, minutes), neighbour, detour(stops, neighbour, near.minutes), speed)


def at_pace(detours: Detours, sites: Sites, pace: Array) -> Detours:
    """With another pace for straight lines. Each detour keeps its share of its line."""
    stops = np.arange(len(sites.km))

    def scaled(detour: Array, origins: Array, destinations: Array) -> Array:
        new, old = (_lines(sites, each, origins, destinations) + SHORTEST_DISTANCE for each in (pace, detours.pace))
        return in_detour_units(DETOUR_UNIT * detour * new / old)

    far, near = scaled(detours.area_detour, sites.hub, stops), scaled(detours.near_detour, stops, detours.near)
    return detours._replace(pace=pace, area_detour=far, near_detour=near)


def _lines(sites: Sites, pace: Array, origins: Array, destinations: Array) -> Array:
    """The distances of straight lines, with a row for each origin."""
    starts, ends = np.broadcast_arrays(origins[:, None], destinations)
    return distances(Distances.of(sites.km, pace), starts.flatten(), ends.flatten()).reshape(starts.shape)


def _searched(graph: Graph, sources: Array, targets: Array, wanted: int) -> Reached:
    step, parts = SEARCHES_AT_ONCE * max(targets.size // wanted, 1), []
    for first in range(0, sources.size, step):
        tell(f"finding ways on the map, from stop {first + 1:,} of {sources.size:,}")
        parts.append(nearest_targets(graph, sources[first : first + step], targets, wide(wanted)))
    return Reached(*map(np.concatenate, zip(*parts, strict=True)))
