"""The part of a road network that a market keeps, so that a report can show cars on it."""

import numpy as np

from ridefair.market.arrays import Array
from ridefair.market.globe import Plane
from ridefair.market.network import RoadNetwork
from ridefair.market.stops import Stops
from ridefair.routing.paths import kerbs

MOST_LINKS = 80_000
HUBS = 16


def thinned(network: RoadNetwork, stops: Stops) -> RoadNetwork:
    """A large one keeps only the quickest ways between its stops and a few hubs, by which all stops are joined."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    if network.tail.size <= MOST_LINKS:
        return network
    size, (junction, _) = network.lon.size, nearest_kerbs(network, stops.lon, stops.lat)
    pairs = network.tail.astype(np.int64) * size + network.head
    order = np.lexsort((network.minutes, pairs))
    pairs, first = np.unique(pairs[order], return_index=True)
    link = order[first]
    graph, kept = csr_array((network.minutes[link], (network.tail[link], network.head[link])), (size, size)), []
    for number, hub in enumerate(junction[np.linspace(0, junction.size - 1, HUBS).astype(np.int64)]):
        # The first hub's ways back are enough to join them all.
        for outward in (True, False) if number == 0 else (bool(number % 2),):
            before = dijkstra(graph if outward else graph.T, indices=hub, return_predecessors=True)[1].astype(np.int64)
            used = np.flatnonzero(_on_the_way(before, junction))
            kept.append(before[used] * size + used if outward else used * size + before[used])
    link = link[np.searchsorted(pairs, np.unique(np.concatenate(kept)))]
    junctions, ends = np.unique([network.tail[link], network.head[link]], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    return RoadNetwork(
        network.lon[junctions], network.lat[junctions], tail, head, network.km[link], network.minutes[link]
    )


def nearest_kerbs(network: RoadNetwork, lon: Array, lat: Array) -> tuple[Array, Array]:
    """The junction where a car would stop for each point, and the km to it."""
    from scipy.spatial import KDTree

    usable, plane = kerbs(network), Plane.around(lon, lat)
    if not usable.size:
        return np.zeros(lon.size, np.int64), np.full(lon.size, np.inf)
    km, nearest = KDTree(plane.km(network.lon[usable], network.lat[usable])).query(plane.km(lon, lat))
    return usable[nearest], km


def _on_the_way(before: Array, goals: Array) -> Array:
    """Which junctions a search passed to reach these, where each was reached from the one `before` it."""
    passed = np.zeros(before.size, bool)
    while (goals := np.unique(goals[(before[goals] >= 0) & ~passed[goals]])).size:
        passed[goals] = True
        goals = before[goals]
    return passed
